"""Statistics of the nodes' values. Each is a plan of passes, which any averaging algorithm can run."""

from collections.abc import Callable
from functools import partial
from typing import Final

import numpy as np

from node_agent.core.algorithms.statistics.census import widest_census
from node_agent.core.algorithms.statistics.direct import exactly
from node_agent.core.algorithms.statistics.extreme import extreme
from node_agent.core.algorithms.statistics.mean import mean
from node_agent.core.algorithms.statistics.median import median
from node_agent.core.algorithms.statistics.ranks import widest_search
from node_agent.core.algorithms.statistics.total import total
from node_agent.core.algorithms.statistics.trimmed_mean import trimmed_mean
from node_agent.core.passes import Aggregate, Plan
from node_agent.core.rules import trimmed_share

_Planner = Callable[[int, float], Plan[Aggregate]]
_PLANNERS: Final[dict[str, _Planner]] = {
    "sum": total,
    "min": partial(extreme, largest=False),
    "max": partial(extreme, largest=True),
    "median": median,
}


def widest_pass(statistic: str, width: int) -> int:
    """The length of the longest vector that the plan may average."""
    searching = statistic == "median" or statistic.startswith("trimmed-mean")
    return max(widest_census(width), max(width, 1) + 2, widest_search(width) * searching)


def plan(
    statistic: str, width: int, tolerance: float, exact: bool = False, weighted: bool = True
) -> Plan[Aggregate]:
    """`exact` is the algorithm's. Only the mean takes weights, and only if it is `weighted`."""
    planner: _Planner
    if statistic == "mean":
        planner = partial(mean, exact=exact, weighted=weighted)
    elif exact and statistic in ("sum", "min", "max"):
        return (yield from exactly(statistic, width))
    else:
        planner = _PLANNERS.get(statistic) or partial(trimmed_mean, share=trimmed_share(statistic))
    found = yield from planner(width, tolerance)
    if width or not isinstance(found.value, np.ndarray):
        return found
    value, low, high = (float(np.asarray(each)[0]) for each in (found.value, found.low, found.high))
    return Aggregate(value, low, high, found.count)
