"""Networks for the tests of the analysis code and of the paper's claims."""

from orchestrator.inputs import load_network

REFERENCE_NAMES = ["dolphins", "karate", "lesmis", "football", "intel-lab", "double-star-3", "double-star-8"]


def reference_network(name, data):
    """The network that has this name in reference.json."""
    if name == "intel-lab":
        return load_network(str(data / "intel-lab-positions.txt"), radius=6.5)
    if name in ("dolphins", "football"):
        return load_network(str(data / f"{name}.gml"))
    return load_network(name.replace("star-", "star:"))
