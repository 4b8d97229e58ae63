"""The tree on links that come and go. A node keeps each child's last report, and waits for the next.

A report says which nodes its sum covers, so the root needs no link but the tree's own to know that it has
them all. The answer then spreads over whichever links are up. A tree that stood before is kept. Where there
was none, the lowest node becomes the root.
"""

from typing import ClassVar

from node_agent.core.algorithms.tree.digits import digit_bits, place_count
from node_agent.core.algorithms.tree.sums import SumFields
from node_agent.core.algorithms.tree.update import Standing
from node_agent.core.algorithms.unsteady.carrier import Carrier, Usable
from node_agent.core.algorithms.unsteady.poll import OWN_SET, WANTED, PollUpdate
from node_agent.core.arithmetic import Value
from node_agent.core.parts import Savepoint, Update, WeightRule
from node_agent.core.rules import Place, Rules
from node_agent.core.state import Header


class ReportUpdate(PollUpdate):
    def __init__(self, rules: Rules, width: int) -> None:
        super().__init__(rules.size, width, place_count(digit_bits(rules.size)))
        self.sums = SumFields(self.schema, self.estimate, rules.size)
        self.parent = self.schema.number("parent")
        self.rank = self.schema.number("rank", flooded=True)
        self.declare_polls()


class UnsteadyTree(Carrier):
    exact: ClassVar[bool] = True
    _update: ReportUpdate

    def __init__(self, rules: Rules, place: Place, rule: WeightRule, header: Header, diameter: int) -> None:
        super().__init__(rules, place, rule, header, diameter)
        self._parent, self._rank = float(place.node), float(rules.size - place.node)
        self._value: Value | None = None
        self._reports: dict[int, bytes] = {}
        """By the child's place among the links."""
        self._covered = 0

    @staticmethod
    def update_for(rules: Rules, width: int) -> Update:
        return ReportUpdate(rules, width)

    def resume(self, savepoint: Savepoint) -> None:
        assert isinstance(savepoint, Standing)
        if savepoint.rank:
            self._parent, self._rank = savepoint.parent, savepoint.rank

    def _begin(self, value: Value | None) -> None:
        assert isinstance(self._polls, ReportUpdate)
        self._update, self._value, self._reports = self._polls, value, {}
        self._add_up()

    def _exchange(self, usable: Usable, serial: int, round_: int) -> None:
        if self._outcome is not None:
            return
        update, schema, node = self._update, self._update.appended, float(self.place.node)
        changed = False
        for at, other in usable:
            if update.end.number(other) > 0:
                self._poll.wanted |= schema.nodes(other, OWN_SET)
                update.sums.take_answer(self._state, other)
                self._conclude()
                return
            if update.rank.number(other) > self._rank:
                self._parent, self._rank = float(self.place.links[at]), update.rank.number(other)
                self._reports, changed = {}, True
        for at, other in usable:
            if update.rank.number(other) == self._rank and update.parent.number(other) == node:
                known = self._reports.get(at)
                if known is None or schema.nodes(known, OWN_SET) != schema.nodes(other, OWN_SET):
                    self._reports[at], changed = other, True
                    self._poll.wanted |= schema.nodes(other, WANTED)
        if changed or not self._links:
            self._add_up()

    def _add_up(self) -> None:
        update, state, node = self._update, self._state, self.place.node
        self._covered, children = 1 << node, []
        for _, report in sorted(self._reports.items()):
            covered = update.appended.nodes(report, OWN_SET)
            # A node that is in two reports has told two stories. The polls will expose it.
            if not covered & self._covered:
                self._covered |= covered
                children.append(report)
        update.sums.begin(state, self._value)
        state[update.parent], state[update.rank] = self._parent, self._rank
        below = update.sums.gather(state, children)
        if self._parent == float(node) and not self._poll.wanted & ~self._covered and not self.fresh:
            update.sums.total(state, below, self._pass.divided)
            self._conclude()
        else:
            update.sums.report(state, below)

    def _conclude(self) -> None:
        self._covered = self.reach = self._poll.wanted
        self._outcome = self._update.sums.outcome(self._state, self._pass.divided)

    def _own_set(self) -> int:
        return self._covered

    def _reach_time(self, round_: int) -> int:
        """The tree's height, and more if the sums were slow to come up."""
        levels = int(self._state[self._update.sums.levels])
        return max(levels, min(round_ + 1 - self._began, 2 * levels))

    def awaits(self, neighbour: int) -> bool:
        return super().awaits(neighbour) or (self._outcome is None and neighbour == self._parent)

    def estimate(self) -> Value | None:
        state, sums = self._state, self._update.sums
        if (self._value is None and self._outcome is None) or self._pass.void(state[sums.lowest]):
            return None
        return state[self._update.estimate]
