"""The smallest or the largest value, exactly."""

from node_agent.core.algorithms.statistics.census import take_census
from node_agent.core.passes import NOTHING, Aggregate, Pass, Plan


def extreme(width: int, tolerance: float, *, largest: bool) -> Plan[Aggregate]:
    if (census := (yield from take_census(width))) is None:
        return NOTHING
    count = census.size
    if not census.complete:
        outcome = yield Pass(lambda own: float(own.counts), 0, census.counting_tolerance)
        count = int(census.counted(outcome))
    value = census.most if largest else census.least
    return Aggregate(value, value, value, count)
