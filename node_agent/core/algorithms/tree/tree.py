"""The tree on a fixed set of links. The first pass builds it, and the later ones use it.

For a radius r the first takes at most 4r + 3 rounds, and a later one 2r. Where there is no survey the
root is the lowest node, and for its eccentricity e they take 3e + 3 and 2e.
"""

from typing import ClassVar

from node_agent.core.algorithms.tree.update import STEP, Standing, TreeUpdate
from node_agent.core.arithmetic import Value
from node_agent.core.events import Answer, Event
from node_agent.core.parts import Algorithm, Heard, Update, WeightRule, Weights
from node_agent.core.passes import Averaged, Pass
from node_agent.core.rules import Place, Rules
from node_agent.core.state import AVERAGE, SURVEY, Header
from protocol.packing import pack_floats


class Tree(Algorithm):
    exact: ClassVar[bool] = True
    needs_diameter: ClassVar[bool] = False
    _update: TreeUpdate
    _pass: Pass

    def __init__(self, rules: Rules, place: Place, rule: WeightRule, header: Header, diameter: int) -> None:
        super().__init__(rules, place, rule, header, diameter)
        self._parent, self._rank, self._is_leaf = float(place.node), 0.0, False
        self._age = 0

    @staticmethod
    def update_for(rules: Rules, width: int) -> Update:
        return TreeUpdate(rules, width)

    def start(self, cycle: int, pass_: Pass, update: Update, value: Value | None, round_: int) -> None:
        assert isinstance(update, TreeUpdate)
        self.update = self._update = update
        self._pass = pass_
        self.header = self.header.opening(AVERAGE if self._rank else SURVEY, cycle, pass_.width)
        self.state = update.begin(self.header.pack(), value, self._parent, self._rank, self._is_leaf)
        self._age, self.fresh = 0, True
        self.save(Standing(cycle, round_, self._parent, self._rank))

    def advance(
        self, heard: Heard, weights: Weights, round_: int, events: list[Event]
    ) -> Averaged | Answer | None:
        if not self.rule.settled:
            # The tree uses no weights, so it pays for no search.
            self.rule.fall_back()
        update, place = self._update, self.place
        self._age, self.fresh = self._age + 1, False
        self.state = update.step(
            place.node, place.links, self.state, heard.states, self._age, self._pass.divided
        )
        if self._age > 4 * self.rules.size + 4:
            return Answer(round_, self.header.cycle, "diverged", reason="the sum never came down the tree")
        return self._finish(heard) if 0 < update.end.number(self.state) <= float(self._age) else None

    def _finish(self, heard: Heard) -> Averaged:
        update, schema, state, node = self._update, self._update.schema, self.state, self.place.node
        outcome = update.sums.outcome(schema.unpack(state), self._pass.divided)
        common = schema.pack_values([outcome.mean, outcome.least, outcome.most])
        common += pack_floats([float(outcome.size), update.rank.number(state)])
        if self.header.phase == SURVEY:
            self._parent, self._rank = update.parent.number(state), update.rank.number(state)
            self._is_leaf = self._parent != float(node) and not update.children(node, heard.states)
            self.reach = schema.reach(state)
            common += schema.pack_reach(self.reach)
        self.header = self.header.stamped(common)
        return outcome

    def working(self) -> tuple[bytes, bytes]:
        return b"", STEP.pack(self._age, self._pass.divided)

    def estimate(self) -> Value | None:
        update, state = self._update, self.state
        if not (update.sums.has_value.number(state) or update.end.number(state)):
            return None
        return None if self._pass.void(update.sums.lowest.of(state)) else update.estimate.of(state)
