"""The short way to a statistic: one pass over the values themselves."""

import numpy as np

from node_agent.core.arithmetic import LARGEST
from node_agent.core.passes import ABSENT, NOTHING, Aggregate, Averaged, Contribution, Pass, Plan, Value


def plain_mean(width: int, tolerance: float, exact: bool) -> Plan[Aggregate | None]:
    """None if a node has a weight or, unless the algorithm is `exact`, no value.

    Such a node starts from the lowest float, which all see in the extremes. So the usual case needs no flag
    and no pass of its own. A value that really is the lowest float merely takes the longer way.
    """

    def start(own: Contribution) -> Value | None:
        if own.weight == 1 and own.counts:
            return own.value
        if exact and not own.counts:
            return None
        return np.full(width, ABSENT) if width else ABSENT

    def void(least: Value) -> bool:
        return bool((least[0] if width else least) == ABSENT)

    outcome = yield Pass(start, width, tolerance, void, lambda estimate: estimate)
    if void(outcome.least):
        return None
    return NOTHING if exact and not outcome.size else _found(outcome)


def exactly(statistic: str, width: int) -> Plan[Aggregate]:
    """A mean, sum, min or max by an exact algorithm. It heeds no weight but 0."""
    estimate = (lambda mean: mean) if statistic == "mean" else None
    outcome = yield Pass(lambda own: own.value, width, 0.0, estimate=estimate, divided=statistic != "sum")
    if not outcome.size:
        return NOTHING
    if statistic in ("min", "max"):
        extreme = outcome.least if statistic == "min" else outcome.most
        return Aggregate(extreme, extreme, extreme, outcome.size)
    if statistic == "sum" and np.any(saturated := np.abs(outcome.mean) == LARGEST):
        # No state holds an infinity. Twice the sum of the halves overflows just where the sum does.
        halves = yield Pass(
            lambda own: None if own.value is None else own.value / 2, width, 0.0, divided=False
        )
        with np.errstate(over="ignore"):
            value = np.where(saturated, 2 * halves.mean, outcome.mean)
        return Aggregate(value if width else float(value), outcome.low, outcome.high, outcome.size)
    return _found(outcome)


def _found(outcome: Averaged) -> Aggregate:
    return Aggregate(outcome.mean, outcome.low, outcome.high, outcome.size)
