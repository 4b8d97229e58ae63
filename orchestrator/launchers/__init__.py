"""Where the supervisors start. A launcher is an async context manager that yields their hosts."""

from contextlib import AbstractAsyncContextManager

from orchestrator.launchers.host import Host
from orchestrator.launchers.local import local
from orchestrator.ledger import Ledger


def launch(ledger: Ledger) -> AbstractAsyncContextManager[list[Host]]:
    return {"local": local}[ledger.job.settings.launcher](ledger)
