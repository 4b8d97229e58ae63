"""What honest nodes would find, worked out in one place: the yardstick of a verdict and of a report."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from node_agent.core.rules import trimmed_share

_Floats = NDArray[np.float64]


def honest_statistic(statistic: str, values: _Floats, weights: _Floats | None) -> _Floats | None:
    """Within a few units in the last place, whatever cancels. None if no node counts.

    `values` has a row for each node.
    """
    counts = ~np.isnan(values[:, 0]) & (weights is None or weights > 0)
    values, count = values[counts], int(counts.sum())
    if not count:
        return None
    if weights is not None:
        shares = [Fraction(each) for each in weights[counts].tolist()]
        columns = ([Fraction(each) for each in column] for column in values.T.tolist())
        return np.array([float(sum(map(Fraction.__mul__, shares, each)) / sum(shares)) for each in columns])
    if statistic in ("mean", "sum"):
        return _sum(values, count if statistic == "mean" else 1)
    ordered = np.sort(values, axis=0)
    if statistic in ("min", "max"):
        return np.asarray(ordered[0 if statistic == "min" else -1])
    cut = (count - 1) // 2 if statistic == "median" else int(trimmed_share(statistic) * count)
    return _sum(ordered[cut : count - cut], count - 2 * cut)


def _sum(values: _Floats, divisor: int) -> _Floats:
    shrink = 2.0 ** -len(values).bit_length() if np.abs(values).max() > 1e290 else 1.0
    return np.array([math.fsum(column) / divisor / shrink for column in (values * shrink).T.tolist()])
