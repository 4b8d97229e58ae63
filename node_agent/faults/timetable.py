"""When the faults that are planned for one node act. It knows rounds and links, and nothing of the core."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from random import Random

from node_agent.faults.behaviour import Behaviour
from node_agent.runtime.conduct import Injection, Mishap


@dataclass(frozen=True)
class Planned:
    """One fault as its node sees it. A link's fault is planned at both ends."""

    number: int
    kind: str
    start: int
    duration: int | None = None
    probability: float = 1.0
    seconds: float = 0.0
    neighbour: int = -1
    behaviour: Behaviour | None = None


class Timetable:
    def __init__(self, faults: Sequence[Planned], seed: int, node: int) -> None:
        self.faults, self._seed, self._node = faults, seed, node
        self._fired: set[int] = set()
        self.injections: list[Injection] = []
        self.lies = any(fault.behaviour for fault in faults)
        self.retells = any(fault.behaviour and fault.behaviour.retells for fault in faults)
        self.per_neighbour = any(fault.behaviour and fault.behaviour.per_neighbour for fault in faults)

    def active(self, round_: int) -> Iterator[Planned]:
        for fault in self.faults:
            due = fault.start <= round_ and (fault.duration is None or round_ < fault.start + fault.duration)
            if due and (
                fault.probability >= 1 or self.dice(fault, round_, "when").random() < fault.probability
            ):
                yield fault

    def dice(self, fault: Planned, round_: int, purpose: str) -> Random:
        return Random(f"{self._seed} {fault.number} {self._node} {round_} {purpose}")

    def fire(self, fault: Planned, round_: int) -> None:
        if fault.number not in self._fired:
            self._fired.add(fault.number)
            self.injections.append(Injection(round_, fault.number))

    def mishaps(self, round_: int, recipients: Sequence[int]) -> Sequence[Mishap]:
        found = []
        for fault in self.active(round_):
            if fault.kind in ("crash", "freeze", "slow") or (
                fault.neighbour in recipients and not fault.behaviour
            ):
                self.fire(fault, round_)
                if fault.kind not in ("cut", "drop"):
                    found.append(Mishap(fault.kind, fault.seconds, fault.neighbour))  # type: ignore[arg-type]
        return found

    def severed(self, round_: int) -> Sequence[int]:
        return [fault.neighbour for fault in self.active(round_) if fault.kind == "cut"]

    def lost(self, round_: int) -> Sequence[int]:
        return [fault.neighbour for fault in self.active(round_) if fault.kind == "drop"]
