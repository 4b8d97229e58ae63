"""The control streams to all hosts, as one source of packets. A host that falls silent is given up."""

import asyncio
import contextlib
from collections import deque
from collections.abc import AsyncIterator, Collection, Sequence
from typing import Any, Final, NamedTuple, TypeVar

from orchestrator.launchers.host import Host
from orchestrator.runs.job import Job
from orchestrator.wording.errors import ClusterError, InputError
from orchestrator.wording.phrases import printable, quoted
from protocol import control
from protocol.control import EVERY_NODE, SUPERVISOR, Beat, Exited, Failed, Lost, Packet, Refused, Started
from protocol.errors import ProtocolError
from protocol.pulse import Overheard, Pulse

START_S: Final = 120.0
"""The longest pause between two signs of progress while the cluster starts."""

_P = TypeVar("_P", bound=Packet)


class Received(NamedTuple):
    host: Host
    node: int
    packet: Packet


class Cluster:
    def __init__(self, job: Job, shares: dict[Host, list[int]]) -> None:
        self.job, self.shares = job, shares
        self.hosts: Sequence[Host] = list(shares)
        self.host_of = {node: host for host, nodes in shares.items() for node in nodes}
        # Pipes on one machine close when an end dies, and a run that is paused with Ctrl-Z should go on.
        self.patience_s = job.settings.host_patience_s if job.settings.launching.remote else None
        self._packets: asyncio.Queue[Received] = asyncio.Queue(10_000)
        self._early: deque[Received] = deque()
        """Packets that came while another kind was being gathered."""
        self.lost: set[Host] = set()

    @contextlib.asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        """Beats begin with the first wait inside, so the supervisors' orders must be written before it."""
        attendants = [asyncio.create_task(self._attend(host)) for host in self.hosts]
        try:
            yield
        finally:
            for attendant in attendants:
                attendant.cancel()
            await asyncio.wait(attendants)

    async def _attend(self, host: Host) -> None:
        # A supervisor does not beat while it forks.
        pulse, beat = Pulse(START_S), control.pack(SUPERVISOR, Beat())
        tasks = [asyncio.create_task(self._listen(host, pulse))]
        if self.patience_s:
            tasks.append(asyncio.create_task(pulse.until_silent(lambda: host.write(beat))))
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
        cause = host.last_words() if tasks[0] in done else f"no word from it for {pulse.patience_s:g} s"
        self.lost.add(host)
        host.dismiss()
        cause = printable(cause or "its supervisor ended")
        await self._packets.put(Received(host, SUPERVISOR, Lost(cause)))

    async def _listen(self, host: Host, pulse: Pulse) -> None:
        reader = Overheard(host.reader, pulse)
        try:
            while addressed := await control.read(reader):
                node, packet = addressed[0], control.unpack(addressed[1])
                if isinstance(packet, Beat):
                    pulse.patience_s = self.patience_s or START_S
                elif node == SUPERVISOR or self.host_of.get(node) is host:
                    await self._packets.put(Received(host, node, packet))
        except ProtocolError:
            await self._packets.put(Received(host, SUPERVISOR, Failed("its output is not Schatten's")))

    async def next(self) -> Received:
        """Raises the error that a packet reports."""
        host, node, packet = received = self._early.popleft() if self._early else await self._packets.get()
        if isinstance(packet, Refused):
            raise InputError(f"The run is too big for {printable(host.name)}: {printable(packet.reason)}")
        if isinstance(packet, Failed):
            raise ClusterError(f"The {self._describe(host, node)} failed: {printable(packet.reason)}.")
        return received

    async def gather(self, kind: type[_P], senders: Collection[Any]) -> dict[Any, _P]:
        """A packet of this kind from each of `senders`, which are hosts or nodes."""
        gathered: dict[Any, _P] = {}
        later = []
        while len(gathered) < len(senders):
            try:
                async with asyncio.timeout(START_S):
                    host, node, packet = received = await self.next()
            except TimeoutError:
                late = next(each for each in senders if each not in gathered)
                host, node = (late, SUPERVISOR) if isinstance(late, Host) else (self.host_of[late], late)
                raise ClusterError(
                    f"The {self._describe(host, node)} did not start within {START_S:.0f} s."
                ) from None
            self.refuse_loss(received)
            # A command may end before the other hosts have forked theirs.
            if isinstance(packet, Exited) and kind is not Started:
                raise ClusterError(f"The {self._describe(host, node)} died while the cluster was starting.")
            if isinstance(packet, kind):
                gathered[host if node == SUPERVISOR else node] = packet
            else:
                later.append(received)
        self._early += later
        return gathered

    def refuse_loss(self, received: Received) -> None:
        """For as long as the cluster starts."""
        host, _, packet = received
        if isinstance(packet, Lost):
            raise ClusterError(f"Lost {printable(host.name)} while the cluster was starting: {packet.cause}.")

    def send(self, node: int, packet: Packet) -> None:
        packed = control.pack(node, packet)
        for host in self.hosts if node == EVERY_NODE else [self.host_of[node]]:
            if host not in self.lost:
                host.write(packed)

    def _describe(self, host: Host, node: int) -> str:
        who = "supervisor" if node == SUPERVISOR else f"node {quoted(self.job.network.names[node])}"
        return f"{who} on {printable(host.name)}"
