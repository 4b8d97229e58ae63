"""The built-in lies, by the kind that `--fault` takes. Each is one class, and one line here."""

from typing import Final

LIARS: Final[dict[str, str]] = {
    "stubborn": "node_agent.faults.liars.Stubborn",
    "bias": "node_agent.faults.liars.Bias",
    "noise": "node_agent.faults.liars.Noise",
    "garbage": "node_agent.faults.liars.Garbage",
    "forge-estimate": "node_agent.faults.liars.ForgeEstimate",
    "forge-weight": "node_agent.faults.liars.ForgeWeight",
    "phantom": "node_agent.faults.liars.Phantom",
    "forge-stop": "node_agent.faults.liars.ForgeStop",
    "forge-gradient": "node_agent.faults.liars.ForgeGradient",
    "equivocate": "node_agent.faults.liars.Equivocate",
    "accuse": "node_agent.faults.liars.Accuse",
    "sign-flip": "node_agent.faults.liars.SignFlip",
    "impersonate": "node_agent.faults.schemers.Impersonate",
    "stall": "node_agent.faults.schemers.Stall",
    "rechoose": "node_agent.faults.schemers.Rechoose",
    "collude": "node_agent.faults.schemers.Collude",
}
