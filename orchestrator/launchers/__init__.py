"""Where the supervisors start."""

from typing import Final

from orchestrator.launchers import join, local, ray, ssh
from orchestrator.launchers.launcher import Launcher

LAUNCHERS: Final[dict[str, type[Launcher]]] = {
    "local": local.Local,
    "join": join.Join,
    "ssh": ssh.Ssh,
    "ray": ray.Ray,
}
