"""One OS process for each node. The orchestrator introduces them, then only listens."""

from node_agent.machine.capacity import frame_bytes_max
from node_agent.runtime.recorder import unpack_report
from orchestrator.engines import startup
from orchestrator.engines.briefings import pickled_briefing
from orchestrator.engines.cluster import Cluster, Received
from orchestrator.engines.following import Follower, open_cluster
from orchestrator.runs.ledger import Ledger
from protocol.control import EVERY_NODE, Ask, Bound, Reported, Tick, Wake


async def run_processes(ledger: Ledger) -> None:
    job = ledger.job
    async with open_cluster(ledger) as cluster:
        pids = await startup.fork(cluster, ledger, frame_bytes_max(job.rules, int(job.network.degrees.max())))
        bound = await cluster.gather(Bound, range(job.network.size))
        await startup.introduce(cluster, ledger, pids, bound, lambda node: pickled_briefing(job, node))
        await _RunFollower(cluster, ledger).follow()


class _RunFollower(Follower[Ledger]):
    def __init__(self, cluster: Cluster, ledger: Ledger) -> None:
        super().__init__(cluster, ledger)
        self._asked: dict[int, int] = {}
        self._granted = 0

    def _take(self, received: Received) -> None:
        _, node, packet = received
        match packet:
            case Reported():
                self._ledger.take(node, unpack_report(packet.report))
                self._ledger.refused[node] = packet.refused
            case Ask():
                self._ask(node, packet.round)
            case _:
                super()._take(received)

    def _react(self) -> bool:
        ledger = self._ledger
        self._tick()
        stranded = ledger.unsettled()
        for each in stranded or ():
            # It counts as working until it reports that it rests again.
            del ledger.rests[each]
            self._cluster.send(each, Wake(ledger.rounds[each]))
        self._paused = stranded == []
        return self._paused and not ledger.may_come_back()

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
