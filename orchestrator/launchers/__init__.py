"""Where the supervisors start. A launcher is an async context manager that yields their hosts."""

from contextlib import AbstractAsyncContextManager

from orchestrator.launchers.host import Host
from orchestrator.launchers.join import join
from orchestrator.launchers.local import local
from orchestrator.launchers.ray import on_ray
from orchestrator.launchers.ssh import ssh
from orchestrator.runs.ledger import Ledger


def launch(ledger: Ledger) -> AbstractAsyncContextManager[list[Host]]:
    return {"local": local, "join": join, "ssh": ssh, "ray": on_ray}[ledger.job.settings.launcher](ledger)
