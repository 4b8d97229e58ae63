"""The sum of the values."""

from node_agent.core.algorithms.statistics.census import take_census
from node_agent.core.algorithms.statistics.sums import Frame, add_up
from node_agent.core.passes import NOTHING, Aggregate, Plan


def total(width: int, tolerance: float) -> Plan[Aggregate]:
    if (census := (yield from take_census(width))) is None:
        return NOTHING
    frame = Frame.around(census.least, census.most)
    sums = yield from add_up(census, frame, tolerance)
    return frame.total(sums.values, sums.count)
