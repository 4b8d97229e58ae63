"""The middle value, or the mean of the two middle ones."""

from typing import Final

import numpy as np

from node_agent.core.algorithms.statistics.census import take_census
from node_agent.core.algorithms.statistics.ranks import Ranked, find_ranks
from node_agent.core.passes import NOTHING, Aggregate, Plan, Vector

# One false value can make the range, and so the tolerance, as wide as it likes. The search therefore goes on
# towards the exact median for this many passes, which leave at most 2⁻²⁸ of the median's own size.
_PASSES_TOWARDS_EXACT: Final = 8


def median(width: int, tolerance: float) -> Plan[Aggregate]:
    if (census := (yield from take_census(width))) is None:
        return NOTHING
    allowed = min(tolerance, 1.0) * (census.most / 2 - census.least / 2)

    def enough(passes: int, ranked: Ranked) -> bool:
        return passes >= _PASSES_TOWARDS_EXACT and bool((ranked.high / 2 - ranked.low / 2 <= allowed).all())

    ranked = yield from find_ranks(census, lambda count: sorted({(count - 1) // 2, count // 2}), enough)
    low, high = _middle(ranked.low[0], ranked.low[-1]), _middle(ranked.high[0], ranked.high[-1])
    lower, upper = np.nextafter(low, ranked.low[0]), np.nextafter(high, ranked.high[-1])
    return Aggregate(_middle(low, high), lower, upper, ranked.count)


def _middle(a: Vector, b: Vector) -> Vector:
    with np.errstate(over="ignore"):
        return np.where(np.isfinite(a + b), (a + b) / 2, a / 2 + b / 2)
