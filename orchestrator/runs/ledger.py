"""All that the nodes have reported, and whether the run is over."""

import time
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from math import inf
from typing import Final

import numpy as np

from node_agent.core.events import SILENT, Answer, Detection, Event, Fallback, Hearsay
from node_agent.runtime.conduct import Injection
from node_agent.runtime.evidence import with_names
from node_agent.runtime.recorder import Report, Rest
from node_agent.terms import reworded
from orchestrator.runs.history import History
from orchestrator.runs.job import Job
from orchestrator.runs.observer import Observer, Progress
from orchestrator.runs.result import ByName, Exclusion
from orchestrator.runs.samples import Samples
from orchestrator.runs.waits import Waits
from protocol.control import Waiting

_PROGRESS_S: Final = 0.1


class Ledger:
    def __init__(self, job: Job, observers: Sequence[Observer]) -> None:
        self.job, self._observers = job, observers
        self._names = job.network.names
        self.pids: ByName[int] = ByName()
        self.rounds = [0] * job.network.size
        self.messages = [0] * job.network.size
        self.refused: dict[int, Mapping[str, int]] = {}
        self.rests: dict[int, Rest] = {}
        self.gone: set[int] = set()
        """Dead, or on a lost host."""
        self.stopped: set[int] = set()
        self._waits = Waits(self._names, observers)
        self.answers: dict[int, dict[int, Answer]] = defaultdict(dict)
        """By node, then cycle."""
        self.accusations: dict[int, dict[int, tuple[int, str]]] = defaultdict(dict)
        """By accused, then accuser: the round and the check."""
        self.fired: dict[int, int] = {}
        """By number of the fault: the round."""
        self.history = History(observers, self._is_explained)
        self.samples = Samples(job.network) if job.tracing else None
        self._faults_at: dict[int, list[int]] = defaultdict(list)
        for number, placed in enumerate(job.faults):
            for node in placed.nodes:
                self._faults_at[node].append(number)
        self._dropped_by: dict[int, set[int]] = defaultdict(set)
        self._denounced: set[int] = set()
        """Accused of more than silence."""
        self._suspects: set[int] = set()
        """Accused, and not yet announced as excluded."""
        self._left: dict[int, int] = {}
        """The round in which a node heard that it was denounced."""
        self._excluded: set[int] = set()
        self._last_answer: dict[int, Answer] = {}
        self._shown = (0, 0.0)
        self.began = self.launched = self.finished = time.perf_counter()
        self.virtual_s: float | None = None
        """Set by a simulator."""

    def note(self, text: str) -> None:
        for observer in self._observers:
            observer.note(reworded(text))

    def await_start(self, awaited: Sequence[str], waited_s: float) -> None:
        for observer in self._observers:
            observer.waiting(0, dict.fromkeys(awaited, waited_s))

    def start(self, pids: Mapping[int, int]) -> None:
        self.pids = ByName({self._names[node]: pids[node] for node in sorted(pids)})
        for observer in self._observers:
            observer.started(self.pids)
        self.launched = self.finished = time.perf_counter()

    def take(self, node: int, report: Report) -> None:
        self.rounds[node], self.messages[node] = report.round, report.messages
        self.finished = now = time.perf_counter()
        if report.rest:
            self.rests[node] = report.rest
        else:
            self.rests.pop(node, None)
        if self.samples:
            self.samples.take(node, report)
        for event in report.events:
            self._take_event(node, event)
        self._announce_abandoned()
        self.history.tell()
        self._waits.end(self._has_reported)
        if report.round > self._shown[0] and now > self._shown[1] + _PROGRESS_S:
            self._shown = report.round, now
            for observer in self._observers:
                observer.progress(Progress(report.round, report.cycle, report.error))

    def wait(self, node: int, waiting: Waiting) -> None:
        self._waits.take(node, waiting)

    def _take_event(self, node: int, event: Event | Injection) -> None:
        match event:
            case Answer():
                # Equal answers share their vectors, or many cycles on many nodes would fill the memory.
                last = self._last_answer.get(event.cycle)
                shared = last if last and last.round == event.round and same_answer(last, event) else event
                self._last_answer[event.cycle] = self.answers[node][event.cycle] = shared
            case Injection():
                self.fired[event.fault] = min(event.round, self.fired.get(event.fault, event.round))
                fault = self.job.faults[event.fault].fault
                fields = {"kind": fault.name, "node": fault.node, "fault": str(fault)}
                self.history.add(("injection", event.fault), "injection", event.round, fields)
                self.history.backdate(("injection", event.fault), self.fired[event.fault])
            case Detection():
                seen = [with_names(each, self._names) for each in (event.expected, event.received)]
                self._accuse(node, event.accuser, event.accused, event.round, event.check, seen)
            case Hearsay():
                self._accuse(node, event.accuser, event.accused, event.round, event.check, None)
            case Fallback():
                fields = {"cause": with_names(event.cause, self._names), "remedy": event.remedy}
                self.history.add(event, "fallback", event.round, fields, self._faults_at.keys())

    def _accuse(
        self, node: int, accuser: int, accused: int, round_: int, check: str, seen: Sequence[str] | None
    ) -> None:
        self._dropped_by[accused].add(node)
        known = self.accusations[accused].get(accuser)
        if seen or known is None or known[0] > round_ or known[1] == SILENT:
            self.accusations[accused][accuser] = round_, check
        if seen:
            self.announce_detection(accuser, accused, seen)
        if accused not in self._excluded:
            self._suspects.add(accused)
        if node == accused:
            self._left[node] = round_
        if check != SILENT:
            self._denounced.add(accused)

    def _announce_abandoned(self) -> None:
        """Exclude those whom all neighbours have dropped, once the accusers' own reports are in."""
        # Whether a live node or only its links fell silent is left to the end of the run, when all have
        # reported.
        for node in sorted(each for each in self._suspects if each in self._denounced or self.is_out(each)):
            holding = set(self.job.network.neighbours[node]) - self._dropped_by[node] - self._excluded
            # Those who learn of it from the node's own last message drop it without a word.
            left = self._left.get(node, inf)
            if all(self._has_reported(each, left) for each in holding) and all(
                self._has_reported(accuser, round_) for accuser, (round_, _) in self.accusations[node].items()
            ):
                self.announce_exclusion(node)

    def announce_detection(
        self, accuser: int, accused: int, seen: Sequence[str | None] = (None, None)
    ) -> None:
        round_, check = self.accusations[accused][accuser]
        names = {"accuser": self._names[accuser], "accused": self._names[accused]}
        fields = {**names, "check": check, "expected": seen[0], "received": seen[1]}
        # A link may fall silent many times, but the first lie ends it.
        key = "detection", accuser, accused, round_ if check == SILENT else None
        self.history.add(key, "detection", round_, fields, (accuser, accused))

    def announce_exclusion(self, node: int) -> None:
        self._suspects.discard(node)
        self._excluded.add(node)
        for accuser in self.accusations.get(node, ()):
            self.announce_detection(accuser, node)
        exclusion = self.exclusion(node)
        latest, _ = max(self.accusations.get(node, {}).values(), default=(0, SILENT))
        fields = {"node": exclusion.node, "reason": exclusion.reason, "by": exclusion.by}
        self.history.add(("exclusion", node), "exclusion", exclusion.round, fields, (node,), latest)

    def _is_explained(self, nodes: Collection[int], round_: int) -> bool:
        """Whether no fault that struck these nodes up to this round can still be unreported."""
        return all(
            number in self.fired
            or self.job.faults[number].fault.round > round_
            or self._has_reported(node, round_)
            for node in nodes
            for number in self._faults_at.get(node, ())
        )

    def _has_reported(self, node: int, round_: float) -> bool:
        is_done = (rest := self.rests.get(node)) is not None and (rest.halted or not rest.links)
        return self.rounds[node] >= round_ or is_done or self.is_out(node)

    def exclusion(self, node: int) -> Exclusion:
        """A liar is out from its first detection, a silent node from the silence of its last link."""
        accusations = self.accusations.get(node, {})
        lies = {accuser: found for accuser, found in accusations.items() if found[1] != SILENT}
        if lies:
            round_ = min(lies.values())[0]
            checks = Counter(check for at, check in sorted(lies.values()) if at == round_)
            reason = checks.most_common(1)[0][0]
        else:
            round_, reason = max(accusations.values(), default=(self.rounds[node] + 1, SILENT))
        return Exclusion(
            self._names[node], round_, reason, [self._names[each] for each in sorted(lies or accusations)]
        )

    def is_blamed(self, node: int) -> bool:
        """Silence that both ends of a link report is the link's fault, and neither's own."""
        return any(
            check != SILENT or node not in self.accusations.get(accuser, {})
            for accuser, (_, check) in self.accusations.get(node, {}).items()
        )

    def is_out(self, node: int) -> bool:
        return node in self.gone or node in self.stopped

    def may_come_back(self) -> bool:
        """Whether someone has stopped a node that no neighbour has given up on, as in a paused machine."""
        frozen = {
            self.job.faults[fault].nodes[0]
            for fault in self.fired
            if self.job.faults[fault].fault.name == "freeze"
        }
        return any(not self.accusations.get(node) for node in self.stopped - self.gone - frozen)

    def all_rest(self) -> bool:
        return len(self.rests) + len(self.gone) + len(self.stopped) >= len(self.rounds) and all(
            node in self.rests or self.is_out(node) for node in range(len(self.rounds))
        )

    def unsettled(self) -> list[int] | None:
        """None while a node works. Otherwise the resting nodes that count on a link that is lost.

        A fault in the last rounds leaves such nodes behind, and they must be woken. The run is over when
        there is none: a node sends again only after a neighbour does, and all rest after the same round.
        """
        if not self.all_rest():
            return None
        return [
            node
            for node, rest in self.rests.items()
            if not (self.is_out(node) or rest.halted)
            and any(self._has_left(each, node) for each in rest.links)
        ]

    def _has_left(self, neighbour: int, node: int) -> bool:
        if self.is_out(neighbour):
            return True
        return self.rounds[neighbour] > self.rounds[node] or node not in self.rests[neighbour].links


def same_answer(one: Answer, other: Answer) -> bool:
    """While links come and go, nodes may give it in different rounds."""
    return one is other or (
        one[1:3] == other[1:3] and all(map(np.array_equal, one[3:6], other[3:6]))  # type: ignore[arg-type]
    )
