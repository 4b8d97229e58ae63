"""When the faults that are planned for one node act. It knows rounds and links, and nothing of the core."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from random import Random

from node_agent.faults.behaviour import Behaviour
from node_agent.faults.outages import Outages, uniform
from node_agent.runtime.conduct import CLEAR, Conditions, Injection, Mishap


@dataclass(frozen=True)
class Planned:
    """One fault as its node sees it. A link's fault is planned at both ends."""

    number: int
    kind: str
    start: int
    duration: int | None = None
    probability: float = 1.0
    seconds: float = 0.0
    """Of a lag or a delay. Of a cut, the time that it takes to notice."""
    neighbour: int = -1
    behaviour: Behaviour | None = None
    jitter: float = 0.0
    outage: int = 1
    """The rounds for which a flap takes a link down."""
    neighbours: tuple[int, ...] = ()
    """In place of `neighbour`, for a fault of every link."""

    def is_due(self, round_: int) -> bool:
        return self.start <= round_ and (self.duration is None or round_ < self.start + self.duration)

    @property
    def links(self) -> tuple[int, ...]:
        """Those that it strikes. A lie strikes none, whoever the partner."""
        return self.neighbours if self.neighbour < 0 or self.behaviour else (self.neighbour,)


class Timetable:
    def __init__(self, faults: Sequence[Planned], seed: int, node: int) -> None:
        self.faults, self._seed, self._node = faults, seed, node
        self._fired: set[int] = set()
        self.injections: list[Injection] = []
        self.lies = any(fault.behaviour for fault in faults)
        self.retells = any(fault.behaviour and fault.behaviour.retells for fault in faults)
        self.per_neighbour = any(fault.behaviour and fault.behaviour.per_neighbour for fault in faults)
        self._of_node = [fault for fault in faults if not fault.links]
        self._of_links = [fault for fault in faults if fault.links]
        self._outages = {
            fault.number: Outages(self._keys(fault), fault.start, fault.probability, fault.outage)
            for fault in self._of_links
            if fault.kind == "flap" or (fault.neighbours and fault.probability < 1)
        }
        self._round = 0
        self._strikes: list[tuple[Planned, Sequence[int]]] = []
        self._conditions = CLEAR

    def _keys(self, fault: Planned) -> dict[int, str]:
        """A flap takes a link down both ways. Other faults draw for each direction."""
        order = sorted if fault.kind == "flap" else list
        return {each: f"{self._seed} {fault.number} {order([self._node, each])}" for each in fault.links}

    def active(self, round_: int) -> Iterator[Planned]:
        """The faults of the node itself that act in this round."""
        return (fault for fault in self._of_node if fault.is_due(round_) and self._comes_up(fault, round_))

    def _comes_up(self, fault: Planned, round_: int) -> bool:
        return fault.probability >= 1 or self.dice(fault, round_, "when").random() < fault.probability

    def dice(self, fault: Planned, round_: int, purpose: str) -> Random:
        return Random(f"{self._seed} {fault.number} {self._node} {round_} {purpose}")

    def fire(self, fault: Planned, round_: int) -> None:
        if fault.number not in self._fired:
            self._fired.add(fault.number)
            self.injections.append(Injection(round_, fault.number))

    def mishaps(self, round_: int, recipients: Sequence[int]) -> Sequence[Mishap]:
        """It also notes the faults that take effect for the first time."""
        self._turn_to(round_)
        found = []
        for fault, links in self._strikes:
            if fault.number not in self._fired and any(each in recipients for each in links):
                self.fire(fault, round_)
            if fault.kind == "reset":
                found += [Mishap("reset", neighbour=each) for each in links if each in recipients]
        for fault in self.active(round_) if self._of_node else ():
            if not fault.behaviour:
                self.fire(fault, round_)
                found.append(Mishap(fault.kind, fault.seconds))  # type: ignore[arg-type]
        return found

    def severed(self, round_: int) -> Sequence[int]:
        """The links that are cut for good, in any round."""
        cuts = (fault for fault in self._of_links if fault.kind == "cut" and fault.duration is None)
        return [each for fault in cuts if fault.start <= round_ for each in fault.links]

    def conditions(self, round_: int) -> Conditions:
        """Rounds must be asked about in their order."""
        self._turn_to(round_)
        return self._conditions

    def _turn_to(self, round_: int) -> None:
        if round_ != self._round:
            due = (fault for fault in self._of_links if fault.is_due(round_))
            self._strikes = [(fault, links) for fault in due if (links := self._struck(fault, round_))]
            self._round = round_
            self._conditions = self._sum_up() if self._strikes else CLEAR

    def _struck(self, fault: Planned, round_: int) -> Sequence[int]:
        if outages := self._outages.get(fault.number):
            return outages.down(round_)
        return fault.links if self._comes_up(fault, round_) else ()

    def _sum_up(self) -> Conditions:
        struck: dict[str, list[int]] = {"cut": [], "flap": [], "drop": [], "severed": []}
        delays_s: dict[int, float] = {}
        noticing_s: dict[int, float] = {}
        for fault, links in self._strikes:
            if fault.kind == "delay":
                for neighbour in links:
                    delays_s[neighbour] = delays_s.get(neighbour, 0.0) + self._delay_s(fault, neighbour)
            elif fault.kind == "cut" and fault.duration is None:
                struck["severed"] += links
            elif fault.kind in struck:
                struck[fault.kind] += links
                if fault.kind == "cut" and fault.start == self._round:
                    noticing_s |= dict.fromkeys(links, fault.seconds)
        down = {*struck["cut"], *struck["flap"]}
        for neighbour in down if delays_s else ():
            delays_s.pop(neighbour, None)
        return Conditions(struck["severed"], down, struck["flap"], struck["drop"], delays_s | noticing_s)

    def _delay_s(self, fault: Planned, neighbour: int) -> float:
        if not fault.jitter:
            return fault.seconds
        draw = uniform(f"{self._seed} {fault.number} {self._node} {neighbour}", self._round)
        return max(0.0, fault.seconds + fault.jitter * (2 * draw - 1))
