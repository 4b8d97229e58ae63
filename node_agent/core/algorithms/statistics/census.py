"""The first pass of most statistics: the extremes of the values, and whether every node has one."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Final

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

# Longer vectors take a pass for each end of the range, so that a relay does not double the messages.
_BOTH_ENDS_WIDTH_MAX: Final = 4096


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


def widest_census(width: int) -> int:
    return (max(width, 1) + 1) * (1 + (width <= _BOTH_ENDS_WIDTH_MAX))


def take_census(width: int) -> Plan[Census | None]:
    """None if no node counts."""
    length = max(width, 1) + 1

    def start(signs: tuple[int, ...], own: Contribution) -> Vector:
        if not own.counts:
            return np.full(length * len(signs), ABSENT)
        return np.concatenate([sign * np.append(own.vector, own.weight) for sign in signs])

    outcomes = []
    for signs in [(1, -1)] if width <= _BOTH_ENDS_WIDTH_MAX else [(1,), (-1,)]:
        outcomes.append((yield Pass(partial(start, signs), length * len(signs), math.inf)))
    most, least = outcomes[0].most[:length], 0.0 - outcomes[-1].most[-length:]
    if most[-1] <= 0:
        return None
    size = outcomes[0].size or (yield from _count_nodes())
    complete = bool(outcomes[0].least[length - 1] > 0)
    return Census(least[:-1], most[:-1], float(least[-1]), float(most[-1]), size, complete)


def _count_nodes() -> Plan[int]:
    """If one node starts from 1 and the others from 0, the mean is 1/n."""
    highest = (yield Pass(lambda own: float(own.node), 0, math.inf)).most
    size_max = highest + 1
    outcome = yield Pass(lambda own: float(own.node == highest), 0, 0.25 / size_max**2)
    return max(1, round(1 / max(float(outcome.mean), 1 / size_max)))
