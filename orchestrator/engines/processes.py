"""One OS process for each node. The orchestrator introduces them, then only listens."""

import asyncio
import secrets
import sys
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import asdict
from typing import Any, Final

import cloudpickle

from node_agent.capacity import frame_bytes_max, traffic_bytes
from node_agent.faults.saboteur import Planned
from node_agent.recorder import Report
from orchestrator.errors import ClusterError, InputError
from orchestrator.inputs.wording import printable, quoted
from orchestrator.launchers import launch
from orchestrator.launchers.host import Host
from orchestrator.ledger import Ledger
from protocol import control
from protocol.control import CONTROL_VERSION, EVERY_NODE, PACKAGE_VERSION, SUPERVISOR, Fields
from protocol.errors import ProtocolError

# The longest pause between two signs of progress while the cluster starts.
_START_S: Final = 120.0
_SPOKESMEN: Final = 3


async def run_processes(ledger: Ledger) -> None:
    async with launch(ledger) as hosts:
        cluster = _Cluster(ledger, hosts)
        listeners = [asyncio.create_task(cluster.listen(host)) for host in hosts]
        try:
            await cluster.start()
            await cluster.follow()
        finally:
            for listener in listeners:
                listener.cancel()
            await asyncio.wait(listeners)


class _Cluster:
    def __init__(self, ledger: Ledger, hosts: Sequence[Host]) -> None:
        self._ledger, self._job, self._hosts = ledger, ledger.job, hosts
        self._host_of = {node: host for host in hosts for node in host.nodes}
        self._packets: asyncio.Queue[tuple[Host, int, Fields]] = asyncio.Queue(10_000)
        self._early: deque[tuple[Host, int, Fields]] = deque()
        """Packets that came while another kind was being gathered."""
        self._lost: set[Host] = set()
        self._asked: dict[int, int] = {}
        self._granted = 0

    async def listen(self, host: Host) -> None:
        try:
            while packet := await control.read(host.reader):
                if packet[0] == SUPERVISOR or self._host_of.get(packet[0]) is host:
                    await self._packets.put((host, packet[0], control.unpack(packet[1])))
        except ProtocolError:
            await self._packets.put(
                (host, SUPERVISOR, {"type": "failed", "reason": "its output is not Schatten's"})
            )
        await self._packets.put((host, SUPERVISOR, {"type": "lost"}))

    async def _next(self) -> tuple[Host, int, Fields]:
        return self._early.popleft() if self._early else await self._packets.get()

    def _send(self, node: int, kind: str, **fields: Any) -> None:
        packet = control.pack(node, {"type": kind, **fields})
        for host in self._hosts if node == EVERY_NODE else [self._host_of[node]]:
            if host not in self._lost:
                host.write(packet)

    def _describe(self, host: Host, node: int) -> str:
        where = printable(host.name)
        if node == SUPERVISOR:
            return f"The supervisor on {where}"
        return f"Node {quoted(self._job.network.names[node])} on {where}"

    async def start(self) -> None:
        job, nodes = self._job, range(self._job.network.size)
        for host, hello in (await self._gather("hello", self._hosts)).items():
            if (hello.get("control"), hello.get("package")) != (CONTROL_VERSION, PACKAGE_VERSION):
                raise ClusterError(
                    f"{printable(host.name)} has Schatten {printable(hello.get('package'))}, and this"
                    f" machine has {PACKAGE_VERSION}. Install the same version on both."
                )
        for host in self._hosts:
            host.write(control.pack(SUPERVISOR, self._order(host)))
        started = await self._gather("started", self._hosts)
        bound = await self._gather("bound", nodes)
        context = secrets.token_bytes(16)
        for node in nodes:
            self._send(node, "brief", context=context, **self._brief(node, bound))
        # A socket whose key is refused does not try again, so all nodes admit before any dials.
        await self._gather("briefed", nodes)
        within_s = min(max(2 * job.settings.timeout, 10) + len(job.network.links) / 100, _START_S - 10)
        self._send(EVERY_NODE, "dial", within_s=within_s)
        for node, ready in (await self._gather("ready", nodes)).items():
            for other in ready["unreached"]:
                ends = [
                    f"{self._describe(self._host_of[each], each)} ({self._endpoint(each, asker, bound)})"
                    for each, asker in ((node, other), (other, node))
                ]
                raise ClusterError(
                    f"{ends[0]} and n{ends[1][1:]} cannot reach each other. A firewall may block a port,"
                    " or a host may advertise the wrong address."
                )
        self._ledger.start({node: pid for fields in started.values() for node, pid in fields["pids"].items()})
        self._send(EVERY_NODE, "go")

    async def _gather(self, kind: str, senders: Collection[Any]) -> dict[Any, Fields]:
        """A packet of this kind from each of `senders`, which are hosts or nodes."""
        gathered: dict[Any, Fields] = {}
        later = []
        while len(gathered) < len(senders):
            try:
                async with asyncio.timeout(_START_S):
                    host, node, fields = packet = await self._next()
            except TimeoutError:
                late = next(each for each in senders if each not in gathered)
                who = self._describe(
                    *((late, SUPERVISOR) if isinstance(late, Host) else (self._host_of[late], late))
                )
                raise ClusterError(f"{who} did not start within {_START_S:.0f} s.") from None
            self._raise_failure(host, node, fields)
            if fields["type"] in ("exited", "lost"):
                raise ClusterError(f"{self._describe(host, node)} died while the cluster was starting.")
            if fields["type"] == kind:
                gathered[host if node == SUPERVISOR else node] = fields
            else:
                later.append(packet)
        self._early += later
        return gathered

    def _raise_failure(self, host: Host, node: int, fields: Fields) -> None:
        if fields["type"] == "refused":
            raise InputError(f"The run is too big for {printable(host.name)}: {printable(fields['reason'])}")
        if fields["type"] == "failed":
            raise ClusterError(f"{self._describe(host, node)} failed: {printable(fields['reason'])}.")

    def _order(self, host: Host) -> Fields:
        job = self._job
        degrees = {node: len(job.network.neighbours[node]) for node in host.nodes}
        traffic = sum(traffic_bytes(job.rules, degree) for degree in degrees.values())
        return {
            "type": "start",
            "degrees": degrees,
            "extra_bytes": traffic + 2 * len(degrees) * job.values[:, 0].nbytes,
            "frame_bytes_max": frame_bytes_max(job.rules, int(job.network.degrees.max())),
            "signed": job.rules.detect == "signed",
            "ipc": job.settings.transport == "auto",
            "bind": host.bind,
            "advertise": host.advertise,
            "ports": host.ports,
        }

    def _endpoint(self, node: int, asker: int, bound: dict[int, Fields]) -> str:
        endpoint: str = bound[node]["local" if self._host_of[node] is self._host_of[asker] else "remote"]
        return endpoint

    def _brief(self, node: int, bound: dict[int, Fields]) -> Fields:
        job, signed = self._job, self._job.rules.detect == "signed"
        place = job.place(node)
        return {
            "rules": asdict(job.rules),
            "place": vars(place),
            "peers": {each: (self._endpoint(each, node, bound), bound[each]["key"]) for each in place.links},
            "publics": {each: bound[each]["signing"] for each in job.within_two_links(node)}
            if signed
            else None,
            "values": job.values[:, node],
            "faults": _pickled(job.planned(node)),
            "timeout_s": job.settings.timeout,
            "barrier": job.settings.barrier,
            "tracing": job.tracing,
            # All nodes know the progress, so a few are enough to tell it, even if one dies.
            "spokesman": node % -(-job.network.size // _SPOKESMEN) == 0,
        }

    async def follow(self) -> None:
        ledger = self._ledger
        while True:
            host, node, fields = await self._next()
            self._raise_failure(host, node, fields)
            match fields["type"]:
                case "report":
                    ledger.take(node, Report.from_fields(fields["report"]))
                    ledger.refused[node] = fields["refused"]
                case "ask":
                    self._ask(node, fields["round"])
                case "exited":
                    ledger.gone.add(node)
                case "stopped":
                    ledger.stopped.add(node)
                case "continued":
                    ledger.stopped.discard(node)
                case "lost":
                    self._lost.add(host)
                    ledger.gone.update(host.nodes)
                    ledger.note(f"Lost {printable(host.name)}; its nodes count as crashed.")
            self._tick()
            stranded = ledger.unsettled()
            if stranded == []:
                return
            for each in stranded or ():
                # It counts as working until it reports that it rests again.
                del ledger.rests[each]
                self._send(each, "wake", round=ledger.rounds[each])

    def _ask(self, node: int, round_: int) -> None:
        self._ledger.rests.pop(node, None)
        if round_ > self._granted:
            self._asked[node] = round_

    def _tick(self) -> None:
        """The global barrier: a round begins once every working node has asked for it."""
        ledger, asked, size = self._ledger, self._asked, self._job.network.size
        if not asked or len(asked) + len(ledger.rests) + len(ledger.gone) + len(ledger.stopped) < size:
            return
        if all(node in asked or node in ledger.rests or ledger.is_out(node) for node in range(size)):
            self._granted = max(asked.values())
            asked.clear()
            self._send(EVERY_NODE, "tick", round=self._granted)


def _pickled(faults: Sequence[Planned]) -> bytes | None:
    """A user's class travels whole, since its module may not exist where the node runs."""
    if not faults:
        return None
    names = {type(fault.behaviour).__module__ for fault in faults if fault.behaviour}
    modules = [sys.modules[name] for name in names & sys.modules.keys() if not name.startswith("node_agent.")]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        pickled: bytes = cloudpickle.dumps(faults)
    except Exception as error:
        raise InputError(f"A behaviour cannot be sent to its node's process: {error!r}.") from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return pickled
