"""The stopping certificate of one chain in one cycle.

Symmetric updates conserve the sum, so in any one round the true mean lies between the smallest and the
largest estimate, give or take the rounding that the sum has gathered. A flood brings those three numbers
to every node.

After each flood the estimates are centred on zero, and after the first they are also scaled by a power of
two. Rounding then shrinks with the spread, however huge, tiny or close together the values are.
"""

from math import inf
from typing import Final, Literal

from node_agent.core.arithmetic import LARGEST, ROUNDING, Arithmetic, Value, bounded
from node_agent.core.parts import Savepoint
from node_agent.core.passes import Averaged, Pass

Finding = Literal["open", "certified", "imprecise", "growth", "stall", "leak"]

CAUSES: Final = {
    "growth": "the estimates grew",
    "stall": "the estimates stopped drawing together",
    "leak": "the estimates left the range of the starting values",
}
# Honest rounding stays far below this share of the range.
_DRIFT_MAX: Final = 1e-7
_TINY: Final = 5e-324


class Certificate:
    def __init__(self, arithmetic: Arithmetic, tolerance: float, value: Value) -> None:
        self._arithmetic, self._tolerance, self._value = arithmetic, tolerance, value
        self.framed = False
        self._zero = 0.0 * value
        self._centre, self.scale, self._offset = self._zero, self._zero + 1.0, self._zero
        self._unit = self.scale
        self._resolution = 0.0
        self.rounding = self._momentum_rounding = self._size = 0.0
        """`rounding` bounds this node's share of the rounding, as a fraction of the values' range."""
        self.error = 0.5
        """Half the last flooded spread, as a fraction of the range; the worst component's."""
        self.goal = tolerance
        self._best = (inf, 0)

    def copy(self) -> "Certificate":
        """Of one that is framed, to go on from."""
        twin = Certificate(self._arithmetic, self._tolerance, self._value)
        twin.framed, twin.extremes, twin._resolution = True, self.extremes, self._resolution
        twin._centre, twin.scale, twin._offset, twin._unit = (
            self._centre,
            self.scale,
            self._offset,
            self._unit,
        )
        twin.rounding, twin.error, twin.goal = self.rounding, self.error, self.goal
        return twin

    def share_of_range(self, size: Value) -> float:
        """Of a magnitude in the frame; the worst component's."""
        return self._arithmetic.largest(size / self._unit)

    def start(self) -> Value:
        """The starting estimate. It is asked for again whenever the cycle starts over."""
        estimate = self.to_frame(self._value, self._zero)
        self._offset, self._best = self._zero, (inf, 0)
        self.rounding, self._momentum_rounding, self._size = 4 * ROUNDING * self.framed, 0.0, 1.0
        return estimate

    def to_frame(self, value: Value, offset: Value | None = None) -> Value:
        moved = (value - self._centre) * self.scale
        return self._arithmetic.saturate(moved - (self._offset if offset is None else offset))

    def from_frame(self, estimate: Value) -> Value:
        return self._arithmetic.saturate(self._centre + (self._offset + estimate) / self.scale)

    def charge(self, estimate: Value, high: Value, low: Value, load: float, beta: float) -> None:
        """Add one round's rounding to `rounding`.

        The terms of a link cancel exactly between its ends, so only the sums round. Their error over the
        whole network is at most u Σᵢ |xᵢ| loadᵢ, with loadᵢ = α Σⱼ |wᵢⱼ| (dᵢ + dⱼ + 6). Momentum repeats it.
        """
        arithmetic = self._arithmetic
        # Before the range is known, the yardstick is the largest magnitude that the flood has brought.
        unit = self._unit if self.framed else arithmetic.maximum(high, low) + _TINY
        size = arithmetic.largest(abs(estimate) / unit)
        worst = ROUNDING * (size if size > self._size else self._size)
        self._size = size
        self._momentum_rounding = beta * self._momentum_rounding + (load + 8) * worst
        self.rounding = bounded(self.rounding + self._momentum_rounding + 4 * worst)

    def judge(self, high: Value, negated_low: Value, drift: float, round_: int, patience: float) -> Finding:
        """What a finished flood shows. `patience` is the most rounds that halving the spread may take."""
        if not self.framed:
            return self._frame(high, 0.0 - negated_low)
        arithmetic, low = self._arithmetic, 0.0 - negated_low
        self._interval = low, high, drift
        self._middle = high / 2 + low / 2
        self.error = arithmetic.largest((high / 2 - low / 2) / self._unit)
        self.goal = max(self._tolerance - drift - self._resolution, self._tolerance / 4, ROUNDING / 8)
        if not 0 <= self.error < 1e3 or not 0 <= drift <= max(_DRIFT_MAX, self._tolerance / 2):
            return "growth"
        if self.error <= self.goal:
            _, low, high = self.answer()
            return "leak" if arithmetic.largest(low - high) > 0 else "certified"
        if self.error <= self._best[0] / 2:
            self._best = self.error, round_
        return "stall" if round_ - self._best[1] > patience else "open"

    def _frame(self, high: Value, low: Value) -> Finding:
        arithmetic = self._arithmetic
        self.framed, self.extremes = True, (low, high)
        span = arithmetic.maximum(arithmetic.minimum(high - low, LARGEST), 0.0)
        self._centre = arithmetic.minimum(arithmetic.maximum(high / 2 + low / 2, low), high)
        self.scale = arithmetic.normaliser(span)
        self._unit = span * self.scale + (span == 0)
        self._interval, self._middle = (self._zero, self._zero, 1.0), None
        if not arithmetic.largest(span):
            return "certified"
        magnitude = arithmetic.maximum(abs(high), abs(low)) * (span > 0)
        crowding = arithmetic.largest(magnitude / (span + (span == 0)))
        self._resolution = 2 * ROUNDING * crowding
        self.rounding *= crowding
        self._momentum_rounding *= crowding
        self._size *= crowding
        extreme = arithmetic.largest(magnitude) > 2.0**900 or arithmetic.largest(self.scale) > 2.0**900
        # The rounds so far ran on raw values. If those were too crowded for the tolerance, do them again.
        crowded = crowding > 4 and crowding * ROUNDING * 2**24 > min(self._tolerance, _DRIFT_MAX)
        return "imprecise" if extreme or crowded else "open"

    def recentre(self) -> tuple[Value, Value]:
        """The (shift, scale) that the estimates undergo after an open flood."""
        if self._middle is None:
            return self._centre, self.scale
        before, self._offset = self._offset, self._offset + self._middle
        return self._offset - before, self._zero + 1.0

    def outcome(self, finding: Finding, pass_: Pass, size: int) -> Averaged | None:
        """None if the pass must go on after this finding."""
        least, most = self.extremes
        if finding == "certified":
            mean, low, high = self.answer()
            return Averaged(mean, low, high, least, most, size)
        if pass_.tolerance == inf or pass_.void(least):
            return Averaged(least / 2 + most / 2, least, most, least, most, size)
        return None

    def answer(self) -> tuple[Value, Value, Value]:
        """The mean and its lower and upper bounds, rounded outwards."""
        arithmetic = self._arithmetic
        low, high, drift = self._interval
        margin = (drift + 8 * ROUNDING) * self._unit
        least, most = self.extremes

        def outwards(edge: Value, way: float) -> Value:
            moved = arithmetic.next_after((self._offset + edge) / self.scale, way)
            return arithmetic.next_after(self._centre + moved, way)

        lower = arithmetic.maximum(outwards(low - margin, -inf), least)
        upper = arithmetic.minimum(outwards(high + margin, inf), most)
        mean = self._centre + (self._offset + (high / 2 + low / 2)) / self.scale
        return arithmetic.minimum(arithmetic.maximum(mean, lower), upper), lower, upper


class Milestone(Savepoint):
    """How far gossip has come at a snapshot. Without a certificate, the pass begins from its values."""

    def __init__(
        self, cycle: int, round_: int, certificate: Certificate, estimate: Value, diameter: int, gap: float
    ) -> None:
        super().__init__(cycle, round_)
        self.certificate = certificate.copy() if certificate.framed else None
        self.estimate, self.diameter, self.gap = estimate, diameter, gap
