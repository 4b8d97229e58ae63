"""`schatten host`: carry a share of another machine's run."""

import asyncio
import signal
import socket
from pathlib import Path
from typing import Annotated, Final

import typer

from node_agent.machine import interfaces
from orchestrator.cli import terminal
from orchestrator.launchers.guest import Guest
from orchestrator.launchers.launcher import JOIN_TIMEOUT_S
from orchestrator.runs.settings import port_range
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import printable, quoted
from protocol.errors import ProtocolError, VersionError
from protocol.invite import Invite

_LOOK_S: Final = 0.2
# A file that is being copied is briefly empty or cut short.
_GARBLED_LOOKS_MAX: Final = 10


def host(
    invite: Annotated[
        Path, typer.Argument(metavar="INVITE", help="The file that `schatten run --launcher join` writes.")
    ],
    name: Annotated[
        str | None, typer.Option(help="This host in messages and placement files. By default its host name.")
    ] = None,
    bind: Annotated[
        str | None, typer.Option(help="Where the nodes listen: an interface, a subnet or an address.")
    ] = None,
    advertise: Annotated[
        str | None,
        typer.Option(
            help="Where other hosts reach them. By default the address that reaches the orchestrator."
        ),
    ] = None,
    ports: Annotated[
        str | None, typer.Option(metavar="FIRST-LAST", help="The ports that nodes may listen on, one each.")
    ] = None,
    join_timeout: Annotated[
        float, typer.Option(min=0.1, max=604_800, help="Seconds to wait for the invite and the orchestrator.")
    ] = JOIN_TIMEOUT_S,
) -> None:
    """Carry a share of another machine's run. It may start before that run does.

    \b
    Examples:
      schatten host run.invite
      schatten host run.invite --bind eth1 --ports 7000-7099
    """
    try:
        about = {"name": name or socket.gethostname(), "bind": bind, "advertise": advertise}
        chosen = {**about, "ports": port_range(ports)}
    except ValueError as error:
        raise InputError(f"--ports {quoted(ports)}: {error}.") from None
    try:
        interfaces.choose(bind, advertise, None)
    except ValueError as error:
        raise InputError(f"--bind or --advertise does not fit this host: {printable(error)}.") from None
    try:
        asyncio.run(_serve(Guest(_InviteFile(invite).fetch, chosen, _note), join_timeout))
    except asyncio.CancelledError:
        raise typer.Exit(128 + signal.SIGTERM) from None
    _note("The run is over.")


async def _serve(guest: Guest, join_timeout_s: float) -> None:
    """Schedulers end a job with SIGTERM. Leaving in order spares the others the wait for a silent host."""
    serving = asyncio.create_task(guest.serve(join_timeout_s))
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, serving.cancel)
    await serving


def _note(words: str) -> None:
    terminal.console(stderr=True).print(terminal.text(words))


class _InviteFile:
    def __init__(self, path: Path) -> None:
        self._path, self._label = path.expanduser(), printable(path)
        self._said: set[str] = set()
        self._last: Invite | None = None

    async def fetch(self) -> Invite:
        garbled = 0
        while True:
            try:
                self._last = self._read()
            except FileNotFoundError:
                self._say_once(f"Waiting for {self._label} to appear.")
            except OSError as error:
                raise InputError(f"{self._label} cannot be read: {error.strerror}.") from None
            except VersionError as error:
                raise InputError(
                    f"{self._label} is {error}. Install the same version on both hosts."
                ) from None
            except ProtocolError:
                if (garbled := garbled + 1) == _GARBLED_LOOKS_MAX:
                    raise InputError(
                        f"{self._label} is not an invite. Copy the file that `schatten run --invite` writes."
                    ) from None
            if self._last:
                return self._last
            await asyncio.sleep(_LOOK_S)

    def _read(self) -> Invite:
        invite = Invite.read(self._path)
        if self._path.stat().st_mode & 0o044:
            self._say_once(f"Other users can read {self._label}, and so join the run. Use chmod 600.")
        return invite

    def _say_once(self, words: str) -> None:
        if words not in self._said:
            self._said.add(words)
            _note(words)
