"""What a statistic asks of an algorithm, and what it gets back.

A pass is one run of the algorithm over one vector from each node. A plan is a generator that yields passes,
is sent their outcomes, and returns the statistic. It sees only numbers that all nodes have in common, so all
nodes follow the same plan, and each can work out what a neighbour must start a pass from.
"""

import math
import sys
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, Final, TypeVar

import numpy as np
from numpy.typing import NDArray

from protocol.errors import ProtocolError
from protocol.packing import check_floats, first_float, last_float, pack_floats

Vector = NDArray[np.float64]
Value = Any
"""A float where the width is 0, and otherwise a Vector."""

ABSENT: Final = -sys.float_info.max
"""What a node that has nothing to say puts where a maximum is taken."""


@dataclass(frozen=True, eq=False)
class Contribution:
    """What a node brings to a cycle. With no value, or a weight of 0, it only relays."""

    value: Value | None
    weight: float = 1.0
    node: int = 0
    """Whose it is. It serves to count the nodes where the algorithm cannot."""

    @property
    def counts(self) -> bool:
        return self.value is not None and self.weight > 0

    @property
    def vector(self) -> Vector:
        return np.atleast_1d(np.asarray(self.value, dtype=np.float64))


def contribution_of(row: Vector, width: int, weight: float = 1.0) -> Contribution:
    """From a row of a table of values, in which NaN stands for none."""
    return Contribution(None if math.isnan(row[0]) else row if width else float(row[0]), weight)


def pack_contribution(own: Contribution) -> bytes:
    """The weight, and then the value of a node that counts."""
    if not own.counts:
        return bytes(8)
    if isinstance(own.value, float):
        return pack_floats([float(own.weight), own.value])
    return pack_floats([float(own.weight)]) + own.vector.astype("<f8").tobytes()


def read_contribution(raw: bytes, width: int) -> Contribution:
    if raw == bytes(8):
        return Contribution(None, 0.0)
    check_floats(raw, 1 + (width or 1), "value")
    if (weight := first_float(raw)) <= 0:
        raise ProtocolError("value: its weight is not above 0")
    return Contribution(np.frombuffer(raw, "<f8", offset=8) if width else last_float(raw), weight)


@dataclass(frozen=True, eq=False)
class Pass:
    start: Callable[[Contribution], Value | None]
    """None leaves the node out, which only an exact algorithm can do."""
    width: int
    tolerance: float
    """As a fraction of each component's range. If it is infinite, only the extremes are wanted."""
    void: Callable[[Value], bool] = lambda least: False
    """Whether the smallest starting values show that nothing more is wanted of this pass."""
    estimate: Callable[[Value], Value | None] | None = None
    """From a node's estimate of the vectors' mean to one of the statistic, where the pass gives one."""
    divided: bool = True
    """If not, an exact algorithm gives the sum for the mean, or ± the largest float if it overflows."""


@dataclass(frozen=True, eq=False)
class Averaged:
    """The mean of the nodes' vectors within its bounds, and their exact extremes."""

    mean: Value
    low: Value
    high: Value
    least: Value
    most: Value
    size: int
    """The nodes that took part; 0 where the algorithm does not know."""


@dataclass(frozen=True, eq=False)
class Aggregate:
    """A statistic within its bounds. All three are None if no node had a value."""

    value: Value | None
    low: Value | None
    high: Value | None
    count: int
    """The nodes that contributed. It is 0 beside a plain mean whose pass did not know its size."""


NOTHING: Final = Aggregate(None, None, None, 0)

_Result = TypeVar("_Result")
Plan = Generator[Pass, Averaged, _Result]
