"""What every run on processes has: its hosts, and an ear for what becomes of their nodes."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from typing import Final, Generic, TypeVar

from orchestrator.engines.cluster import Cluster, Received
from orchestrator.launchers import placement
from orchestrator.runs.ledger import Ledger
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, printable
from protocol.control import Continued, Exited, Lost, Stopped, Waiting

# How long a cluster that was stopped from outside may stay so before its stopped nodes count as dead.
_PAUSE_S: Final = 60.0

_L = TypeVar("_L", bound=Ledger)


@contextlib.asynccontextmanager
async def open_cluster(ledger: Ledger) -> AsyncIterator[Cluster]:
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
            yield cluster
        for host in cluster.lost:
            _date_loss(cluster.shares[host], ledger)


def _date_loss(nodes: list[int], ledger: Ledger) -> None:
    """No one misses a node deep inside a lost host, and its last report is old. It went with the rest."""
    missed = max((ledger.exclusion(node).round for node in nodes if ledger.accusations.get(node)), default=0)
    for node in ledger.gone.intersection(nodes):
        ledger.rounds[node] = max(ledger.rounds[node], missed - 1)


class Follower(Generic[_L]):
    def __init__(self, cluster: Cluster, ledger: _L) -> None:
        self._cluster, self._ledger = cluster, ledger
        self._paused = False
        """Only nodes that were stopped from outside keep the run from being over."""

    async def follow(self) -> None:
        while True:
            try:
                async with asyncio.timeout(
                    _PAUSE_S + self._ledger.job.settings.timeout if self._paused else None
                ):
                    received = await self._cluster.next()
            except TimeoutError:
                return
            self._take(received)
            if self._react():
                return

    def _react(self) -> bool:
        """Send what the last packet calls for. True once the run is over."""
        raise NotImplementedError

    def _take(self, received: Received) -> None:
        ledger, (host, node, packet) = self._ledger, received
        match packet:
            case Waiting():
                ledger.wait(node, packet)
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
