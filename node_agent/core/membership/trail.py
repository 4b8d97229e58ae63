"""What a node keeps of its steady rounds in an epoch, so that it can go back to one."""

from node_agent.core.membership.outage import Start
from node_agent.core.parts import Savepoint
from node_agent.core.passes import Averaged


class Trail:
    """`savepoints` is the algorithm's own list, and grows with it."""

    def __init__(self, savepoints: list[Savepoint]) -> None:
        self._savepoints = savepoints
        self._outcomes: list[tuple[int, int, Averaged]] = []
        self.is_open = True
        """No unsteady pass has ended. Once one has, all nodes are known to have come to it."""

    def note(self, cycle: int, round_: int, outcome: Averaged) -> None:
        """The next pass of `cycle` follows from this outcome, and begins in `round_`."""
        self._outcomes = [each for each in self._outcomes if each[0] >= cycle - 1]
        self._outcomes.append((cycle, round_, outcome))

    def latest(self, round_: int) -> Start:
        """Before `round_`, whose states a missing neighbour has not checked; but in the same cycle."""
        last = self._savepoints[-1]
        checked = [
            each.round for each in self._savepoints if each.cycle == last.cycle and each.round < round_
        ]
        return last.cycle, checked[-1] if checked else last.round

    def starts(self, first_cycle: int) -> list[Start]:
        """All that it can go back to."""
        from_values = [(first_cycle, 0), (first_cycle + 1, 0)]
        return from_values + [(each.cycle, each.round) for each in self._savepoints] if self.is_open else []

    def savepoint(self, round_: int) -> Savepoint:
        return next(each for each in self._savepoints if each.round == round_)

    def outcomes(self, cycle: int, round_: int) -> list[Averaged]:
        """Of the passes of `cycle` that came before the savepoint of `round_`."""
        return [outcome for of, began, outcome in self._outcomes if of == cycle and began <= round_]
