"""What a launcher is: its own options, and a way to start a supervisor on each host."""

import os
import re
from contextlib import AbstractAsyncContextManager
from typing import TYPE_CHECKING, Annotated, ClassVar, Final

from pydantic import BeforeValidator

from node_agent.core.rules import Options
from orchestrator.launchers.host import Host

if TYPE_CHECKING:
    from orchestrator.runs.ledger import Ledger
    from orchestrator.runs.settings import Settings

JOIN_TIMEOUT_S: Final = 300.0

PathText = Annotated[
    str, BeforeValidator(lambda path: os.fspath(path) if isinstance(path, os.PathLike) else path)
]


class Launcher(Options):
    """A subclass's fields become options of every run that names it."""

    remote: ClassVar[bool] = True
    """Its hosts are reached over a network, so they take addresses, and can fall silent."""

    def count_hosts(self, settings: "Settings") -> int | None:
        """None if that shows only later. Raises ValueError where the settings do not fit this launcher."""
        if settings.hosts is None:
            return None
        if not (is_count(settings.hosts) and int(settings.hosts[0])):
            raise ValueError(f"With --launcher {settings.launcher}, --hosts is a count from 1")
        return int(settings.hosts[0])

    def open(self, ledger: "Ledger") -> AbstractAsyncContextManager[list[Host]]:
        """The hosts, each with its supervisor running until the block ends."""
        raise NotImplementedError


def is_count(hosts: tuple[str, ...]) -> bool:
    return re.fullmatch("[0-9]{1,9}", ",".join(hosts)) is not None
