"""What an agent has done so far, for monitoring."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from node_agent.standalone.neighbourhood import Neighbourhood
from node_agent.standalone.result import CycleResult


@dataclass(frozen=True)
class Snapshot:
    name: str
    revision: int
    """Of the config in force."""
    cycles: dict[str, int]
    """This node's calls, by the status of their results."""
    relayed: int
    """The steps that it relayed with no call."""
    rounds: int
    last: CycleResult | None
    """The result of the last call that was not skipped."""
    error: float | None
    """The largest distance from its value to one of its bounds."""
    neighbours: dict[str, bool]
    """Whether each is up."""
    detections: dict[str, int]
    """By the check that a neighbour failed."""
    liars: tuple[str, ...]
    bytes_sent: int
    bytes_received: int


class Tally:
    """Only the agent's thread counts. Any thread may take a snapshot, since each copy is atomic."""

    def __init__(self) -> None:
        self.cycles: Counter[str] = Counter()
        self.detections: Counter[str] = Counter()
        self.relayed = self.rounds = 0
        self._last: tuple[CycleResult | None, float | None] = None, None

    def answer(self, plain: CycleResult, restored: CycleResult) -> None:
        """`plain` has the core's numbers, and `restored` the form of the caller's value."""
        error = None
        if plain.value is not None and plain.bounds is not None:
            with np.errstate(over="ignore"):
                error = float(np.max(np.abs(np.subtract(plain.bounds, plain.value))))
        self.cycles[plain.status] += 1
        self._last = restored, error

    def snapshot(self, neighbourhood: Neighbourhood) -> Snapshot:
        config, links, (last, error) = neighbourhood.config, neighbourhood.links, self._last
        up = {config.name_of(each) for each in neighbourhood.up}
        return Snapshot(
            name=config.name,
            revision=config.revision,
            cycles=dict(self.cycles),
            relayed=self.relayed,
            rounds=self.rounds,
            last=last,
            error=error,
            neighbours={each.name: each.name in up for each in config.neighbours},
            detections=dict(self.detections),
            liars=tuple(map(config.name_of, sorted(neighbourhood.liars))),
            bytes_sent=links.bytes_sent,
            bytes_received=links.bytes_received,
        )
