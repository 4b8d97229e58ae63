"""One OS process for each node. The orchestrator introduces them, then only listens."""

import asyncio
from typing import Final

from node_agent.runtime.recorder import unpack_report
from orchestrator.engines import startup
from orchestrator.engines.cluster import Cluster
from orchestrator.launchers import placement
from orchestrator.runs.ledger import Ledger
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, printable
from protocol.control import EVERY_NODE, Ask, Continued, Exited, Lost, Reported, Stopped, Tick, Waiting, Wake

# How long a cluster that was stopped from outside may stay so before its stopped nodes count as dead.
_PAUSE_S: Final = 60.0


async def run_processes(ledger: Ledger) -> None:
    network, settings = ledger.job.network, ledger.job.settings
    if (settings.launching.count_hosts(settings) or 0) > network.size:
        raise InputError(f"There are more hosts than the graph's {network.size} nodes. Lower --hosts.")
    labels = placement.read(settings.placement, network, settings.encoding) if settings.placement else None
    async with settings.launching.open(ledger) as hosts:
        if labels:
            shares = placement.follow(labels, [host.name for host in hosts])
        elif len(hosts) == 1:
            shares = [list(range(network.size))]
        else:
            shares = await asyncio.to_thread(placement.divide, network, len(hosts))
        cluster = Cluster(ledger.job, dict(zip(hosts, shares, strict=True)))
        async with cluster.listening():
            await startup.start(cluster, ledger)
            await _Follower(cluster, ledger).follow()
        for host in cluster.lost:
            _date_loss(cluster.shares[host], ledger)


def _date_loss(nodes: list[int], ledger: Ledger) -> None:
    """No one misses a node deep inside a lost host, and its last report is old. It went with the rest."""
    missed = max((ledger.exclusion(node).round for node in nodes if ledger.accusations.get(node)), default=0)
    for node in ledger.gone.intersection(nodes):
        ledger.rounds[node] = max(ledger.rounds[node], missed - 1)


class _Follower:
    def __init__(self, cluster: Cluster, ledger: Ledger) -> None:
        self._cluster, self._ledger = cluster, ledger
        self._asked: dict[int, int] = {}
        self._granted = 0

    async def follow(self) -> None:
        ledger = self._ledger
        stranded = None
        while True:
            try:
                async with asyncio.timeout(
                    _PAUSE_S + ledger.job.settings.timeout if stranded == [] else None
                ):
                    host, node, packet = await self._cluster.next()
            except TimeoutError:
                return
            match packet:
                case Reported():
                    ledger.take(node, unpack_report(packet.report))
                    ledger.refused[node] = packet.refused
                case Waiting():
                    ledger.wait(node, packet)
                case Ask():
                    self._ask(node, packet.round)
                case Exited():
                    ledger.gone.add(node)
                case Stopped():
                    ledger.stopped.add(node)
                case Continued():
                    ledger.stopped.discard(node)
                case Lost():
                    nodes = self._cluster.shares[host]
                    ledger.gone.update(nodes)
                    ledger.note(
                        f"Lost {printable(host.name)}: {packet.cause}."
                        f" Counted as crashed: its {counted(len(nodes), 'node')}."
                    )
            self._tick()
            stranded = ledger.unsettled()
            if stranded == [] and not ledger.may_come_back():
                return
            for each in stranded or ():
                # It counts as working until it reports that it rests again.
                del ledger.rests[each]
                self._cluster.send(each, Wake(ledger.rounds[each]))

    def _ask(self, node: int, round_: int) -> None:
        self._ledger.rests.pop(node, None)
        if round_ > self._granted:
            self._asked[node] = round_

    def _tick(self) -> None:
        """The global barrier: a round begins once every working node has asked for it."""
        ledger, asked, size = self._ledger, self._asked, self._ledger.job.network.size
        if not asked or len(asked) + len(ledger.rests) + len(ledger.gone) + len(ledger.stopped) < size:
            return
        if all(node in asked or node in ledger.rests or ledger.is_out(node) for node in range(size)):
            self._granted = max(asked.values())
            asked.clear()
            self._cluster.send(EVERY_NODE, Tick(self._granted))
