"""The first pass of most statistics: the extremes of the values, and whether every node has one."""

import math
from dataclasses import dataclass

import numpy as np

from node_agent.core.passes import (
    ABSENT,
    Averaged,
    Contribution,
    Pass,
    Plan,
    Value,
    Vector,
)


@dataclass(frozen=True, eq=False)
class Census:
    """Of the nodes that count."""

    least: Vector
    most: Vector
    lightest: float
    heaviest: float
    size: int
    """All nodes, with those that only relay."""
    complete: bool
    """Whether every node counts."""

    @property
    def counting_tolerance(self) -> float:
        """Under it, the mean of zeros and ones tells how many ones there are."""
        return 0.25 / self.size

    def counted(self, outcome: Averaged) -> Value:
        """For each component that is 0 or 1 at every node, how many nodes have 1."""
        return np.rint(np.clip(outcome.mean, 0, 1) * self.size)


def take_census(width: int) -> Plan[Census | None]:
    """None if no node counts."""
    components = max(width, 1)

    def start(own: Contribution) -> Vector:
        if not own.counts:
            return np.full(2 * components + 2, ABSENT)
        return np.concatenate([own.vector, -own.vector, [own.weight, -own.weight]])

    outcome = yield Pass(start, 2 * components + 2, math.inf)
    most, heaviest = outcome.most, float(outcome.most[-2])
    if heaviest <= 0:
        return None
    size = outcome.size or (yield from _count_nodes())
    least = 0.0 - most[components:-2]
    return Census(least, most[:components], -float(most[-1]), heaviest, size, outcome.least[-2] > 0)


def _count_nodes() -> Plan[int]:
    """If one node starts from 1 and the others from 0, the mean is 1/n."""
    highest = (yield Pass(lambda own: float(own.node), 0, math.inf)).most
    size_max = highest + 1
    outcome = yield Pass(lambda own: float(own.node == highest), 0, 0.25 / size_max**2)
    return max(1, round(1 / max(float(outcome.mean), 1 / size_max)))
