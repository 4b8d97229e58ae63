"""The mean, weighted or not, of the nodes that have a value."""

from functools import partial

import numpy as np

from node_agent.core.algorithms.statistics.census import take_census
from node_agent.core.algorithms.statistics.sums import Frame, add_up, quotient
from node_agent.core.passes import (
    ABSENT,
    NOTHING,
    Aggregate,
    Contribution,
    Pass,
    Plan,
    Value,
    Vector,
)


def mean(width: int, tolerance: float) -> Plan[Aggregate]:
    """One pass over the values themselves, unless a node has none, or has a weight.

    Such a node starts from the lowest float, which all see in the extremes. So the usual case needs no flag
    and no pass of its own. A value that really is the lowest float merely takes the longer way.
    """

    def start(own: Contribution) -> Value:
        if own.value is not None and own.weight == 1:
            return own.value
        return np.full(width, ABSENT) if width else ABSENT

    def void(least: Value) -> bool:
        return bool((least[0] if width else least) == ABSENT)

    outcome = yield Pass(start, width, tolerance, void, lambda estimate: estimate)
    if not void(outcome.least):
        return Aggregate(outcome.mean, outcome.low, outcome.high, outcome.size)
    if (census := (yield from take_census(width))) is None:
        return NOTHING
    frame = Frame.around(census.least, census.most)
    # The errors of both sums reach the quotient, and they may be at their worst together.
    sums = yield from add_up(census, frame, tolerance / 3, partial(_estimate, frame, width))
    return frame.mean(quotient(sums.values, sums.weights), sums.count)


def _estimate(frame: Frame, width: int, values: Vector, weight: float) -> Value | None:
    if not weight > 0:
        return None
    estimate = np.clip(frame.origin + np.ldexp(values / weight, frame.exponent), frame.least, frame.most)
    return estimate if width else float(estimate[0])
