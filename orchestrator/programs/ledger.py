"""All that the programs have told, and whether the launch is over."""

import pickle
import signal
from collections import defaultdict
from collections.abc import Sequence

from node_agent.programs.records import Thinned
from node_agent.programs.seat import Ending, News
from node_agent.runtime.recorder import Report
from orchestrator.programs.job import ProgramJob
from orchestrator.runs.ledger import Ledger
from orchestrator.runs.observer import Observer
from orchestrator.wording.errors import ClusterError


class ProgramLedger(Ledger):
    job: ProgramJob

    def __init__(self, job: ProgramJob, observers: Sequence[Observer]) -> None:
        super().__init__(job, observers)
        self.endings: dict[int, Ending] = {}
        self.failures: dict[int, str] = {}
        """Of the programs that no fault struck."""
        self.links = list(job.network.neighbours)
        self.weights: dict[int, dict[int, float]] = {}
        self.records: dict[int, dict[str, Thinned]] = defaultdict(lambda: defaultdict(Thinned))
        self._finished: set[int] = set()

    def hear(self, node: int, told: bytes) -> None:
        # From a process that runs the user's own code, over the control stream; never from a link.
        news: News = pickle.loads(told)
        self.links[node] = news.links
        if news.weights is not None:
            self.weights[node] = news.weights
        weights = [(0, tuple(news.weights), tuple(news.weights.values()))] if news.weights else []
        for sample in news.samples:
            self.records[node][sample.name].add(sample)
        self.take(node, Report(news.round, news.messages, 0, None, news.events, [], weights, None))
        if news.ending:
            if news.ending.by_behaviour:
                raise ClusterError(news.ending.failure)
            self.endings[node] = news.ending
            # A command may still fail after it has left its node.
            if news.ending.failure or not self.job.command:
                self._finish(node, news.ending.failure)

    def exited(self, node: int, status: int, last_words: str = "") -> None:
        """A node's process has ended: with this exit status, or by the signal −`status`."""
        if node not in self.endings:
            self.gone.add(node)
        if node in self._finished:
            return
        how = f"was killed by {_signal_name(-status)}" if status < 0 else f"exited with status {status}"
        if node not in self.endings and not status:
            how += " before the program had " + ("left its node" if self.job.command else "returned")
        failed = status or node not in self.endings
        self._finish(node, f"{last_words.rstrip()}\nThe process {how}.".lstrip() if failed else None)

    def output(self, node: int, line: str) -> None:
        for observer in self._observers:
            observer.output(self._names[node], line)

    def _finish(self, node: int, failure: str | None) -> None:
        self._finished.add(node)
        if failure and not self.is_struck(node):
            self.failures[node] = failure

    def is_struck(self, node: int) -> bool:
        """Whether a fault has killed the node, or made it lie."""
        return any(
            planned.number in self.fired and (planned.behaviour or planned.kind in ("crash", "freeze"))
            for planned in self.job.planned(node)
        )

    def is_over(self) -> bool:
        if self.failures:
            return True
        size, out = len(self.rounds), (self.gone, self.stopped)
        return (
            len(self._finished) + sum(map(len, out)) >= size
            and len(self._finished.union(*out)) == size
            and not self.may_come_back()
        )


def _signal_name(number: int) -> str:
    return signal.Signals(number).name if number in set(signal.Signals) else f"signal {number}"
