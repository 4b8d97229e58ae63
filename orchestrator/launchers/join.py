"""Hosts that someone else starts, each with `schatten host INVITE`."""

import contextlib
import shlex
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import Field

from orchestrator.launchers.host import Host
from orchestrator.launchers.launcher import PathText
from orchestrator.launchers.lobby import LobbyLauncher
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, printable
from protocol.errors import ProtocolError, VersionError
from protocol.invite import Invite

if TYPE_CHECKING:
    from orchestrator.runs.ledger import Ledger
    from orchestrator.runs.settings import Settings


class Join(LobbyLauncher):
    invite: PathText | None = Field(None, description="The private file to write for `schatten host`.")

    def count_hosts(self, settings: "Settings") -> int:
        if not (self.invite and (count := super().count_hosts(settings))):
            raise ValueError("--launcher join needs --hosts N and --invite FILE")
        return count

    @contextlib.asynccontextmanager
    async def open(self, ledger: "Ledger") -> AsyncIterator[list[Host]]:
        settings = ledger.job.settings
        seats = self.count_hosts(settings)
        assert self.invite
        async with self.lobby(ledger, seats) as (lobby, invite):
            where = f"port {invite.port} of {' or '.join(invite.addresses)}"
            command = f"schatten host {printable(shlex.quote(self.invite))}"
            with _posted(invite, Path(self.invite)):
                ledger.note(
                    f"Waiting up to {settings.join_timeout:g} s for {counted(seats, 'host')} at"
                    f" {where}. Copy the invite to each, and run there: {command}"
                )
                yield await lobby.fill(
                    lambda: f"Run `{command}` on each, let them reach {where}, or raise --join-timeout."
                )


@contextlib.contextmanager
def _posted(invite: Invite, path: Path) -> Iterator[None]:
    """The file lasts as long as the run. It replaces an earlier invite, and nothing else."""
    path = path.expanduser()
    try:
        if path.exists() and not _is_replaceable(path):
            raise InputError(f"--invite {printable(path)} exists and is not an invite. Name a new file.")
        invite.write(path)
    except OSError as error:
        raise InputError(
            f"--invite {printable(path)} cannot be written: {error.strerror}. Choose another folder."
        ) from None
    try:
        yield
    finally:
        with contextlib.suppress(OSError, ProtocolError):
            if Invite.read(path) == invite:
                path.unlink()


def _is_replaceable(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        Invite.read(path)
    except ProtocolError as error:
        # mktemp leaves an empty file.
        return isinstance(error, VersionError) or path.stat().st_size == 0
    return True
