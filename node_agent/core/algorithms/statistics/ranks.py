"""Finding the values of given ranks, by counting the values below many thresholds at once.

Each rank of each component has an interval that holds its value. A pass narrows it to the gap between two
thresholds, and to the smallest and the largest value that lay in it. The second step ends the search as soon
as one value is left, however many nodes tie on it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import NDArray

from node_agent.core.algorithms.statistics.census import Census
from node_agent.core.algorithms.statistics.sums import origin_for
from node_agent.core.passes import Contribution, Pass, Plan, Vector

# Of each of the two kinds. 32 gain five bits in a pass; long vectors get fewer, to bound the messages.
_THRESHOLDS_MAX: Final = 32
_THRESHOLDS_MIN: Final = 2
_COUNTS_WANTED: Final = 2**15
_SIGN: Final = np.uint64(1 << 63)


@dataclass(frozen=True, eq=False)
class Ranked:
    low: Vector
    high: Vector
    """A row for each rank."""
    count: int


def widest_search(width: int) -> int:
    """The length of the vectors in a search for two ranks."""
    components = max(width, 1)
    return 2 * components * (2 * _threshold_count(components) + 2) + 1


def find_ranks(
    census: Census,
    ranks_among: Callable[[int], Sequence[int]],
    enough: Callable[[int, Ranked], bool] = lambda passes, ranked: False,
) -> Plan[Ranked]:
    """`ranks_among` turns the count into ranks from 0. The search goes on until exact, or until `enough`."""
    ranked, passes = Ranked(census.least[np.newaxis], census.most[np.newaxis], 0), 0
    while not passes or not ((ranked.low == ranked.high).all() or enough(passes, ranked)):
        ranked = yield from _narrow(census, ranked.low, ranked.high, ranks_among)
        passes += 1
    return ranked


def _narrow(
    census: Census, low: Vector, high: Vector, ranks_among: Callable[[int], Sequence[int]]
) -> Plan[Ranked]:
    thresholds, origin = _thresholds(low, high), origin_for(low, high)

    def start(own: Contribution) -> Vector:
        value = own.vector if own.counts else np.inf
        inside = (low <= value) & (value <= high)
        ends = [np.where(inside, value, end) - origin for end in (high, low)]
        return np.append(np.concatenate([ends, value <= thresholds]), float(own.counts))

    shape = (len(thresholds) + 2, *low.shape)
    outcome = yield Pass(start, int(np.prod(shape)) + 1, census.counting_tolerance)
    counts = census.counted(outcome)
    count = max(1, int(counts[-1]))
    ranks = np.array(ranks_among(count))[:, np.newaxis]
    reached = counts[:-1].reshape(shape)[2:] > ranks
    least = np.clip(outcome.least[:-1].reshape(shape)[0] + origin, low, high)
    most = np.clip(outcome.most[:-1].reshape(shape)[1] + origin, least, high)
    above = np.nextafter(np.where(reached, -np.inf, thresholds).max(axis=0), most)
    new_high = np.clip(np.where(reached, thresholds, np.inf).min(axis=0), least, most)
    return Ranked(np.clip(above, least, new_high), new_high, count)


def _threshold_count(components: int) -> int:
    return max(_THRESHOLDS_MIN, min(_THRESHOLDS_MAX, _COUNTS_WANTED // components))


def _thresholds(low: Vector, high: Vector) -> Vector:
    """Half are evenly spaced. Half have equally many floats between them, which no outlier can spoil."""
    count = _threshold_count(low.shape[1])
    steps = np.arange(1, count + 1, dtype=np.uint64).reshape(-1, 1, 1)
    share = steps / (count + 1)
    with np.errstate(over="ignore"):
        even = np.clip(low * (1 - share) + high * share, low, high)
    first = _ordinal(low)
    span = _ordinal(high) - first
    return np.concatenate([even, _float_at(first + np.minimum((span // (count + 1) + 1) * steps - 1, span))])


def _ordinal(numbers: Vector) -> NDArray[np.uint64]:
    """The place of each number among all floats. Both zeros have the same."""
    magnitude = np.abs(numbers).view(np.uint64)
    return np.where(numbers < 0, _SIGN - magnitude, _SIGN + magnitude)


def _float_at(ordinals: NDArray[np.uint64]) -> Vector:
    magnitude = (np.maximum(ordinals, _SIGN) - np.minimum(ordinals, _SIGN)).view(np.float64)
    return np.where(ordinals < _SIGN, -magnitude, magnitude)
