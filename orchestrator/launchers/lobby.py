"""Where hosts that hold the invite arrive, wait for each other, and are sent home."""

import asyncio
import contextlib
import re
import socket
import time
from collections.abc import AsyncIterator, Callable
from typing import TYPE_CHECKING, Final

import zmq
from pydantic import Field

from node_agent.machine import interfaces
from orchestrator.launchers.host import Host, read_hello, tell_apart
from orchestrator.launchers.launcher import Launcher
from orchestrator.wording.errors import ClusterError, InputError
from orchestrator.wording.phrases import counted, printable, quoted
from protocol.channel import Channel
from protocol.invite import Invite
from protocol.rendezvous import Door

if TYPE_CHECKING:
    from orchestrator.runs.ledger import Ledger

_FAREWELL_S: Final = 6.0
_GIVEN_UP: Final = "This host counts as crashed, and the run goes on without its nodes."


class Lobby:
    def __init__(self, ledger: "Ledger", seats: int) -> None:
        self._ledger, self._settings, self._seats = ledger, ledger.job.settings, seats
        self._door = Door(self._settings.host_patience_s, self._arrive)
        self._seated: dict[Channel, Host | None] = {}
        """None until its hello has come."""
        self._ushers: set[asyncio.Task[None]] = set()
        self._dismissed: set[Channel] = set()
        self._settled = asyncio.Event()
        """All seats are taken, or there is a failure."""
        self._failure: ClusterError | None = None
        self._opened_at = time.monotonic()

    def listen(self, text: str) -> Invite:
        where, port = _split(text)
        try:
            address = interfaces.resolve(where)
            known_as = _known_as(where, address)
            return self._door.open(address, port, known_as)
        except (ValueError, zmq.ZMQError) as error:
            cause = (
                zmq.strerror(error.errno or 0).lower()
                if isinstance(error, zmq.ZMQError)
                else printable(error)
            )
            raise InputError(
                f"--listen {quoted(text)}: this machine cannot listen there: {cause}."
                " Give one of its addresses, and a free port or none."
            ) from None

    def _arrive(self, channel: Channel) -> str | None:
        if self._settled.is_set() or len(self._seated) == self._seats:
            return f"The run already has all the hosts that it asked for ({self._seats})."
        self._seated[channel] = None
        usher = asyncio.create_task(self._usher(channel))
        self._ushers.add(usher)
        usher.add_done_callback(self._ushers.discard)
        return None

    async def _usher(self, channel: Channel) -> None:
        def dismiss() -> None:
            self._dismissed.add(channel)
            channel.end(_GIVEN_UP)

        try:
            hello = await read_hello("a joining host", channel.reader)
        except ClusterError as error:
            self.fail(error)
            return
        name = (hello and hello.name) or "A host"
        if hello:
            host = Host(name, hello, channel.reader, channel.write, dismiss, lambda: _last_words(channel))
            self._seated[channel] = host
            self._ledger.note(f"{printable(name)} joined ({len(self.present)} of {self._seats}).")
            self._tell_missing()
            if len(self.present) == self._seats:
                self._settled.set()
        await channel.over.wait()
        if not self._settled.is_set():
            del self._seated[channel]
            dismiss()
            self._ledger.note(f"{printable(name)} left before the start. Another host may take its place.")
            self._tell_missing()

    def _tell_missing(self) -> None:
        missing = self._seats - len(self.present)
        self._ledger.await_start(
            [counted(missing, "host")] if missing else [], time.monotonic() - self._opened_at
        )

    @property
    def present(self) -> list[Host]:
        return sorted(filter(None, self._seated.values()), key=lambda host: _natural(host.name))

    def fail(self, error: ClusterError) -> None:
        """End the wait with this error. Once the wait is over, it has no effect."""
        if not self._settled.is_set():
            self._failure = error
            self._settled.set()

    async def fill(self, remedy: Callable[[], str]) -> list[Host]:
        """The hosts in the order of their names, once all have come."""
        self._tell_missing()
        try:
            await asyncio.wait_for(self._settled.wait(), self._settings.join_timeout)
        except TimeoutError:
            names = ", ".join(printable(host.name) for host in self.present)
            raise ClusterError(
                f"Only {len(self.present)} of {self._seats} hosts joined within"
                f" {self._settings.join_timeout:g} s{names and f' ({names})'}. {remedy()}"
            ) from None
        if self._failure:
            raise self._failure
        tell_apart(hosts := self.present)
        return hosts

    async def close(self, reason: str) -> None:
        """Hosts answer once their nodes are gone."""
        self._settled.set()
        try:
            for channel in self._seated:
                channel.end(reason)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_FAREWELL_S):
                    for channel in self._seated.keys() - self._dismissed:
                        await channel.over.wait()
        finally:
            self._door.close()
            if self._ushers:
                await asyncio.wait(self._ushers)


class LobbyLauncher(Launcher):
    """A launcher whose hosts call the orchestrator."""

    listen: str | None = Field(
        None, description="ADDRESS[:PORT] at which hosts join. By default every interface, and a free port."
    )

    @contextlib.asynccontextmanager
    async def lobby(self, ledger: "Ledger", seats: int) -> AsyncIterator[tuple[Lobby, Invite]]:
        lobby, reason = Lobby(ledger, seats), ""
        try:
            yield lobby, lobby.listen(self.listen or "")
        except BaseException as error:
            reason = str(error) or "The run was interrupted."
            raise
        finally:
            await lobby.close(reason)


def _last_words(channel: Channel) -> str | None:
    if channel.farewell is None and channel.over.is_set():
        return f"no word from it for {channel.pulse.patience_s:g} s"
    return channel.farewell


def _split(listen: str) -> tuple[str, int]:
    listen = listen.removeprefix("tcp://")
    found = re.fullmatch(r"(\[.*\]|[^:]*)(?::([0-9]{1,5}))?", listen)
    if listen.isdecimal() and len(listen) < 6:
        where, port = "", int(listen)
    else:
        where, port = (found[1].strip("[]"), int(found[2] or 0)) if found else (listen, 0)
    if port >= 2**16:
        raise InputError(f"--listen {quoted(listen)}: a port is at most 65535.")
    if where in ("", "*"):
        has_ipv6 = any(":" in each and not interfaces.is_loopback(each) for _, each in interfaces.addresses())
        where = interfaces.WILDCARDS[has_ipv6]
    return where, port


def _known_as(where: str, address: str) -> tuple[str, ...]:
    """The addresses for the invite."""
    if address in interfaces.WILDCARDS:
        return tuple(each for _, each in interfaces.addresses() if ":" in address or ":" not in each)
    if interfaces.is_loopback(address) and where == socket.gethostname() != "localhost":
        raise ValueError(f"its name stands for {address}, which no other machine can reach")
    return (address,)


def _natural(name: str) -> list[tuple[int, str]]:
    """So that node2 comes before node10."""
    return [(len(each) if each.isdecimal() else 0, each) for each in re.split(r"(\d+)", name)]
