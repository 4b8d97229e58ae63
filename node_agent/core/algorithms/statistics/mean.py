"""The mean, weighted or not, of the nodes that have a value."""

from functools import partial

import numpy as np

from node_agent.core.algorithms.statistics.census import take_census
from node_agent.core.algorithms.statistics.direct import exactly, plain_mean
from node_agent.core.algorithms.statistics.sums import Frame, add_up, quotient
from node_agent.core.passes import NOTHING, Aggregate, Plan, Value, Vector


def mean(width: int, tolerance: float, *, exact: bool, weighted: bool) -> Plan[Aggregate]:
    if exact and not weighted:
        return (yield from exactly("mean", width))
    if plain := (yield from plain_mean(width, tolerance, exact)):
        return plain
    if (census := (yield from take_census(width))) is None:
        return NOTHING
    if exact and census.lightest == census.heaviest:
        return (yield from exactly("mean", width))
    frame = Frame.around(census.least, census.most)
    # The errors of both sums reach the quotient, and they may be at their worst together.
    sums = yield from add_up(census, frame, tolerance / 3, partial(_estimate, frame, width))
    return frame.mean(quotient(sums.values, sums.weights), sums.count)


def _estimate(frame: Frame, width: int, values: Vector, weight: float) -> Value | None:
    if not weight > 0:
        return None
    estimate = np.clip(frame.origin + np.ldexp(values / weight, frame.exponent), frame.least, frame.most)
    return estimate if width else float(estimate[0])
