"""What a node of the tree adds up from its children, and what the root makes of that."""

from math import inf

from node_agent.core.algorithms.tree.digits import ExactSum, digit_bits
from node_agent.core.arithmetic import LARGEST, Value
from node_agent.core.passes import Averaged
from node_agent.core.state import Field, Schema, State


class SumFields:
    """`estimate` is the node's own value until the answer comes. The tail is the sum of those below it."""

    def __init__(self, schema: Schema, estimate: Field, size: int) -> None:
        self._schema, self._estimate, self._size, self._bits = schema, estimate, size, digit_bits(size)
        self.highest = schema.value("highest")
        self.lowest = schema.value("lowest")
        self.count = schema.number("count")
        """These three are of the node's subtree as far as it knows, and at last of the whole tree."""
        self.has_value = schema.number("has-value")
        """1 if the estimate is a value, and 0 at a node that relays."""
        self.levels = schema.number("levels")
        """Of its subtree; 0 until it has added up."""
        self.place = schema.number("place")
        """Of the tail's first digit."""

    def begin(self, state: State, value: Value | None) -> None:
        """With no value the node relays."""
        if value is None:
            zero = 0.0 * abs(state[self._estimate])
            state[self._estimate], state[self.highest], state[self.lowest] = (
                zero,
                zero - LARGEST,
                zero + LARGEST,
            )
        else:
            # Adding zero turns −0.0 into 0.0, so that a maximum never depends on the order of its terms.
            state[self._estimate] = state[self.highest] = state[self.lowest] = value + 0.0
        state[self.count] = state[self.has_value] = float(value is not None)

    def gather(self, state: State, children: list[bytes]) -> ExactSum:
        """Returns the sum of all values below the node."""
        schema, arithmetic, size = self._schema, self._schema.arithmetic, float(self._size)
        below, levels = ExactSum(arithmetic, self._bits), 1.0
        count: float = state[self.has_value]
        for child in children:
            below.add(self._estimate.of(child))
            below.add_digits(self.place.number(child), schema.tail(child))
            state[self.highest] = arithmetic.maximum(state[self.highest], self.highest.of(child) + 0.0)
            state[self.lowest] = arithmetic.minimum(state[self.lowest], self.lowest.of(child) + 0.0)
            count = max(0.0, min(count + self.count.number(child), size))
            levels = max(levels, min(self.levels.number(child) + 1, size))
        state[self.count], state[self.levels] = count, levels
        return below

    def report(self, state: State, below: ExactSum) -> None:
        place, state.tail = below.digits()
        state[self.place] = float(place)

    def total(self, state: State, below: ExactSum, divided: bool) -> None:
        below.add(state[self._estimate])
        divisor = max(1, int(state[self.count])) if divided else 1
        state[self._estimate], state.tail = below.divided(divisor, self._schema.width), []

    def take_answer(self, state: State, other: bytes) -> None:
        for field in (self._estimate, self.highest, self.lowest, self.count):
            state[field] = field.of(other)
        state.tail = []

    def outcome(self, state: State, divided: bool) -> Averaged:
        arithmetic = self._schema.arithmetic
        mean, least, most = state[self._estimate], state[self.lowest], state[self.highest]
        low, high = arithmetic.next_after(mean, -inf), arithmetic.next_after(mean, inf)
        if divided:
            low, high = arithmetic.maximum(low, least), arithmetic.minimum(high, most)
        return Averaged(mean, low, high, least, most, int(max(0.0, min(state[self.count], self._size))))
