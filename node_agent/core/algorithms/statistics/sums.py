"""The weighted sum of the values, from which the sum and the means follow.

A quantity with its bounds is an array of three rows: lower bound, estimate, upper bound.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import NDArray

from node_agent.core.algorithms.statistics.census import Census
from node_agent.core.passes import Aggregate, Contribution, Pass, Plan, Value, Vector

_ROUNDING: Final = sys.float_info.epsilon / 2
_TINY: Final = 5e-324
_OUTWARDS: Final = np.array([[-1.0], [0.0], [1.0]])


def origin_for(least: Vector, most: Vector) -> Vector:
    """A number whose subtraction from any in the range is exact, and leaves at most twice the range.

    Sterbenz's lemma: x − y is exact where y/2 ≤ x ≤ 2y.
    """
    crowded = ((least > 0) & (most / 2 < least)) | ((most < 0) & (least / 2 > most))
    return np.where(crowded, least, 0.0)


def widened(bounded: Vector, margin: Vector | float = 0.0) -> Vector:
    """The bounds moved apart by a margin, and by the rounding of the operation that made them."""
    moved = bounded + _OUTWARDS * margin
    return np.stack([np.nextafter(moved[0], -np.inf), bounded[1], np.nextafter(moved[2], np.inf)])


@dataclass(frozen=True, eq=False)
class Frame:
    """Puts the range from `least` to `most` within [−1, 1], where sums neither overflow nor drown."""

    least: Vector
    most: Vector
    origin: Vector
    exponent: NDArray[np.int32]

    @staticmethod
    def around(least: Vector, most: Vector) -> "Frame":
        origin = origin_for(least, most)
        magnitude = np.maximum(abs(least - origin), abs(most - origin))
        return Frame(least, most, origin, np.frexp(np.maximum(magnitude, _TINY))[1])

    def enter(self, value: Vector) -> Vector:
        """A value outside the range counts as its nearer end."""
        return np.ldexp(np.clip(value, self.least, self.most) - self.origin, -self.exponent)

    def mean(self, framed: Vector, count: int) -> Aggregate:
        """A mean, which lies in the range, out of the frame."""
        with np.errstate(over="ignore"):
            bounded = widened(self.origin + widened(np.ldexp(framed, self.exponent)))
        low, value, high = np.clip(bounded, self.least, self.most)
        return Aggregate(value, low, high, count)

    def total(self, framed: Vector, count: int) -> Aggregate:
        """A sum of `count` values, out of the frame. One beyond float64 is infinite."""
        # The origin is added at a scale at which neither part overflows.
        exponent = np.frexp(np.maximum(np.maximum(abs(self.least), abs(self.most)), _TINY))[1]
        origins = widened(np.tile(count * np.ldexp(self.origin, -exponent), (3, 1)))
        scaled = widened(origins + widened(np.ldexp(framed, self.exponent - exponent)))
        with np.errstate(over="ignore"):
            low, value, high = widened(np.ldexp(scaled, exponent))
        return Aggregate(value, low, high, count)


@dataclass(frozen=True, eq=False)
class Sums:
    values: Vector
    """Σ wᵢ xᵢ in the frame, with its bounds."""
    weights: Vector
    """Σ wᵢ, with its bounds. The weights are scaled so that the largest is from 1 to 2."""
    count: int


def add_up(
    census: Census,
    frame: Frame,
    tolerance: float,
    estimate: Callable[[Vector, float], Value | None] | None = None,
) -> Plan[Sums]:
    """Each sum's error is at most `tolerance` times the largest weight and, for the values, their range.

    `estimate` makes one of the statistic from a node's estimates of the mean term and the mean weight.
    """
    components, size = len(frame.origin), census.size
    is_weighted = census.lightest < census.heaviest
    exponent = int(np.frexp(census.heaviest)[1]) - 1

    def start(own: Contribution) -> Vector:
        if not own.counts:
            return np.zeros(components + 2)
        weight = np.ldexp(own.weight, -exponent) if is_weighted else 1.0
        return np.concatenate([weight * frame.enter(own.vector), [weight, 1.0]])

    # A relay's 0 can double the range of the terms, and the error of a sum is `size` times that of a mean.
    tolerance = min(tolerance / (2 * size), census.counting_tolerance)
    outcome = yield Pass(
        start,
        components + 2,
        tolerance,
        estimate=estimate and (lambda means: estimate(means[:-2], means[-2])),
    )
    count = max(1, int(census.counted(outcome)[-1]))
    # Scaling a term can underflow, and a product with a weight rounds.
    rounding = 4 * _TINY + is_weighted * 2 * _ROUNDING * outcome.high[-2]
    sums = widened(size * widened(np.stack([outcome.low, outcome.mean, outcome.high]), rounding))
    weights = np.maximum(sums[:, -2:-1], 1.0) if is_weighted else np.full((3, 1), float(count))
    return Sums(sums[:, :-2], weights, count)


def quotient(dividend: Vector, divisor: Vector) -> Vector:
    """The divisor is positive."""
    low = np.minimum(dividend[0] / divisor[0], dividend[0] / divisor[2])
    high = np.maximum(dividend[2] / divisor[0], dividend[2] / divisor[2])
    return widened(np.stack([low, dividend[1] / divisor[1], high]))
