"""The short way to a statistic: one pass over the values themselves."""

import numpy as np

from node_agent.core.arithmetic import LARGEST
from node_agent.core.passes import ABSENT, NOTHING, Aggregate, Contribution, Pass, Plan, Value


def has_direct_way(statistic: str, exact: bool) -> bool:
    return statistic == "mean" or (exact and statistic in ("sum", "min", "max"))


def direct(statistic: str, width: int, tolerance: float, exact: bool) -> Plan[Aggregate | None]:
    """None if a node has a weight or, unless the algorithm is `exact`, no value.

    Such a node starts from the lowest float, which all see in the extremes. So the usual case needs no flag
    and no pass of its own. A value that really is the lowest float merely takes the longer way.
    """

    def start(own: Contribution) -> Value | None:
        if own.value is not None and own.weight == 1:
            return own.value
        if exact and not own.counts:
            return None
        return np.full(width, ABSENT) if width else ABSENT

    def void(least: Value) -> bool:
        return bool((least[0] if width else least) == ABSENT)

    estimate = (lambda mean: mean) if statistic == "mean" else None
    outcome = yield Pass(start, width, tolerance, void, estimate, divided=statistic != "sum")
    if void(outcome.least) or (statistic == "sum" and np.any(np.abs(outcome.mean) == LARGEST)):
        return None
    if exact and not outcome.size:
        return NOTHING
    if statistic in ("min", "max"):
        extreme = outcome.least if statistic == "min" else outcome.most
        return Aggregate(extreme, extreme, extreme, outcome.size)
    return Aggregate(outcome.mean, outcome.low, outcome.high, outcome.size)
