"""The statistics in exact arithmetic, and values that are hard on them."""

import sys
from fractions import Fraction

import numpy as np
from hypothesis import strategies as st

STATISTICS = ["mean", "sum", "min", "max", "median", "trimmed-mean:0.2", "trimmed-mean:0.49"]


def exactly(statistic, values, weights=None):
    """Of one component of the nodes that count."""
    ordered, count = sorted(map(Fraction, values)), len(values)
    if statistic == "mean":
        weights = list(map(Fraction, [1] * count if weights is None else weights))
        return sum(weight * Fraction(value) for weight, value in zip(weights, values, strict=True)) / sum(
            weights
        )
    if statistic.startswith("trimmed-mean"):
        cut = int(float(statistic.partition(":")[2]) * count)
        return sum(ordered[cut : count - cut]) / (count - 2 * cut)
    middle = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
    return {"sum": sum(ordered), "min": ordered[0], "max": ordered[-1], "median": middle}[statistic]


def assert_certified(statistic, tolerance, values, weights, found):
    """`found` is (value, low, high, count). A value of None, or a weight of 0, counts for nothing."""
    counting = [pair for pair in zip(values, weights, strict=True) if pair[0] is not None and pair[1]]
    assert found[3] == len(counting)
    if not counting:
        assert found[0] is None
        return
    assert np.shape(found[0]) == np.shape(counting[0][0])
    columns = np.array([value for value, _ in counting], dtype=float).reshape(len(counting), -1).T.tolist()
    for column, value, low, high in zip(
        columns, *(np.ravel(each).tolist() for each in found[:3]), strict=True
    ):
        truth = exactly(statistic, column, [weight for _, weight in counting])
        assert low <= truth <= high and low <= value <= high
        if abs(truth) < sys.float_info.max / 2:
            span = Fraction(max(column)) - Fraction(min(column))
            allowed = Fraction(tolerance) * span + abs(truth) / 2**49 + Fraction(2e-323)
            assert abs(Fraction(value) - truth) <= allowed
            assert Fraction(high) - Fraction(low) <= 2 * allowed + span / 2**36


_NUMBERS = [
    st.floats(-100, 100),
    st.integers(-2, 2).map(float),
    st.floats(0, 1).map(lambda offset: 1e9 + offset),
    st.floats(allow_nan=False, allow_infinity=False),
    st.sampled_from([sys.float_info.max, -sys.float_info.max, 5e-324, -0.0, 0.0, 1e9, 21.5]),
]
WEIGHTS = st.sampled_from([0.0, 1.0, 3.0]) | st.floats(0, 1e300) | st.floats(0, 1e-300)


@st.composite
def readings(draw, size):
    """(width, a value or None for each node)."""
    width, numbers = draw(st.sampled_from([0, 0, 1, 3])), draw(st.sampled_from(_NUMBERS))
    value = st.lists(numbers, min_size=width, max_size=width).map(np.array) if width else numbers
    value = st.one_of(value, value, st.none()) if draw(st.booleans()) else value
    return width, draw(st.lists(value, min_size=size, max_size=size))
