"""Where the supervisors start. Each launcher is one file, and one line here."""

from typing import Final

from node_agent.core.registry import load
from orchestrator.launchers.launcher import Launcher

LAUNCHERS: Final[dict[str, type[Launcher]]] = load(
    {
        "local": "orchestrator.launchers.local.Local",
        "join": "orchestrator.launchers.join.Join",
        "ssh": "orchestrator.launchers.ssh.Ssh",
        "ray": "orchestrator.launchers.ray.Ray",
    }
)
