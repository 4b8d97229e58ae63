"""A node's recent snapshots. It may learn only afterwards of which round a poll asks."""

from typing import Final

from node_agent.core.arithmetic import Value

# A round that is a multiple of 2ᵏ is kept for this many times 2ᵏ rounds, so few are kept in all.
_KEPT: Final = 12


class Moment:
    def __init__(self, doubts: list[bytes], bounds: list[Value], measure: float) -> None:
        self.doubts = doubts
        self.bounds, self.measure = bounds, measure
        """These two are the algorithm's own."""


class Snapshots:
    def __init__(self, first_round: int, first: Moment) -> None:
        self._first_round, self._first = first_round, first
        self._taken: dict[int, Moment] = {}

    def add(self, round_: int, snapshot: Moment, asked: int) -> None:
        """No poll will ask of a round before `asked`."""
        self._taken = {
            at: each for at, each in self._taken.items() if at >= asked and round_ - at <= _KEPT * (at & -at)
        }
        self._taken[round_] = snapshot

    def get(self, round_: int) -> Moment | None:
        """Before the node took part, it stood as it did at first."""
        return self._first if round_ <= self._first_round else self._taken.get(round_)

    def replace_bounds(self, bounds: list[Value]) -> None:
        for snapshot in [self._first, *self._taken.values()]:
            snapshot.bounds = bounds

    def shift(self, by: Value) -> None:
        for snapshot in [self._first, *self._taken.values()]:
            snapshot.bounds = [each - by for each in snapshot.bounds]


def round_to_ask(round_: int, span: int) -> int:
    """The first from `round_` on that is kept for twice as long as a poll's `span`."""
    grid = 2
    while _KEPT * grid < 2 * span + _KEPT + 1:
        grid *= 2
    return round_ + -round_ % grid
