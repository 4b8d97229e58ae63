"""The mean without a share of the values at each end, as scipy.stats.trim_mean defines it."""

import numpy as np

from node_agent.core.algorithms.statistics.census import take_census
from node_agent.core.algorithms.statistics.ranks import find_ranks
from node_agent.core.algorithms.statistics.sums import Frame, add_up, quotient, widened
from node_agent.core.passes import NOTHING, Aggregate, Plan


def trimmed_mean(width: int, tolerance: float, *, share: float) -> Plan[Aggregate]:
    """With a and b the outermost values that stay, and k cut at each end, the rest add up to
    Σ clip(xᵢ, a, b) − k (a + b). So no node needs to know which of several equal values is cut.
    """
    if (census := (yield from take_census(width))) is None:
        return NOTHING

    def cut(count: int) -> int:
        return min(int(share * count), (count - 1) // 2)

    ranked = yield from find_ranks(census, lambda count: [cut(count), count - 1 - cut(count)])
    frame = Frame.around(ranked.low.min(axis=0), ranked.low.max(axis=0))
    each_end = cut(ranked.count)
    kept = ranked.count - 2 * each_end
    sums = yield from add_up(census, frame, tolerance * kept / 2)
    ends = widened(np.tile(frame.enter(frame.least) + frame.enter(frame.most), (3, 1)))
    rest = widened(sums.values - widened(each_end * ends)[::-1])
    return frame.mean(quotient(rest, np.full((3, 1), float(kept))), ranked.count)
