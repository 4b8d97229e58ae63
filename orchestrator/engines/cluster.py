"""The control streams to all hosts, as one source of packets. A host that falls silent is given up."""

import asyncio
import contextlib
from collections import deque
from collections.abc import AsyncIterator, Collection, Sequence
from typing import Any, Final, NamedTuple

from orchestrator.launchers.host import Host
from orchestrator.runs.job import Job
from orchestrator.wording.errors import ClusterError, InputError
from orchestrator.wording.phrases import printable, quoted
from protocol import control
from protocol.control import EVERY_NODE, SUPERVISOR, Fields
from protocol.errors import ProtocolError
from protocol.pulse import Overheard, Pulse

START_S: Final = 120.0
"""The longest pause between two signs of progress while the cluster starts."""


class Packet(NamedTuple):
    host: Host
    node: int
    fields: Fields


class Cluster:
    def __init__(self, job: Job, shares: dict[Host, list[int]]) -> None:
        self.job, self.shares = job, shares
        self.hosts: Sequence[Host] = list(shares)
        self.host_of = {node: host for host, nodes in shares.items() for node in nodes}
        # Pipes on one machine close when an end dies, and a run that is paused with Ctrl-Z should go on.
        self.patience_s = job.settings.host_patience_s if job.settings.launching.remote else None
        self._packets: asyncio.Queue[Packet] = asyncio.Queue(10_000)
        self._early: deque[Packet] = deque()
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
        pulse, beat = Pulse(START_S), control.pack(SUPERVISOR, {"type": "beat"})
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
        await self._packets.put(Packet(host, SUPERVISOR, {"type": "lost", "cause": cause}))

    async def _listen(self, host: Host, pulse: Pulse) -> None:
        reader = Overheard(host.reader, pulse)
        try:
            while packet := await control.read(reader):
                node, fields = packet[0], control.unpack(packet[1])
                if fields["type"] == "beat":
                    pulse.patience_s = self.patience_s or START_S
                elif node == SUPERVISOR or self.host_of.get(node) is host:
                    await self._packets.put(Packet(host, node, fields))
        except ProtocolError:
            failure = {"type": "failed", "reason": "its output is not Schatten's"}
            await self._packets.put(Packet(host, SUPERVISOR, failure))

    async def next(self) -> Packet:
        """Raises the error that a packet reports."""
        host, node, fields = packet = self._early.popleft() if self._early else await self._packets.get()
        if fields["type"] == "refused":
            raise InputError(f"The run is too big for {printable(host.name)}: {printable(fields['reason'])}")
        if fields["type"] == "failed":
            raise ClusterError(f"The {self._describe(host, node)} failed: {printable(fields['reason'])}.")
        return packet

    async def gather(self, kind: str, senders: Collection[Any]) -> dict[Any, Fields]:
        """A packet of this kind from each of `senders`, which are hosts or nodes."""
        gathered: dict[Any, Fields] = {}
        later = []
        while len(gathered) < len(senders):
            try:
                async with asyncio.timeout(START_S):
                    host, node, fields = packet = await self.next()
            except TimeoutError:
                late = next(each for each in senders if each not in gathered)
                host, node = (late, SUPERVISOR) if isinstance(late, Host) else (self.host_of[late], late)
                raise ClusterError(
                    f"The {self._describe(host, node)} did not start within {START_S:.0f} s."
                ) from None
            if fields["type"] == "lost":
                raise ClusterError(
                    f"Lost {printable(host.name)} while the cluster was starting: {fields['cause']}."
                )
            if fields["type"] == "exited":
                raise ClusterError(f"The {self._describe(host, node)} died while the cluster was starting.")
            if fields["type"] == kind:
                gathered[host if node == SUPERVISOR else node] = fields
            else:
                later.append(packet)
        self._early += later
        return gathered

    def send(self, node: int, kind: str, **fields: Any) -> None:
        packet = control.pack(node, {"type": kind, **fields})
        for host in self.hosts if node == EVERY_NODE else [self.host_of[node]]:
            if host not in self.lost:
                host.write(packet)

    def _describe(self, host: Host, node: int) -> str:
        who = "supervisor" if node == SUPERVISOR else f"node {quoted(self.job.network.names[node])}"
        return f"{who} on {printable(host.name)}"
