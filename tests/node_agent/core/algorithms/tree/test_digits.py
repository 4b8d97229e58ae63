import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from node_agent.core.algorithms.tree.digits import ExactSum, digit_bits, place_count
from node_agent.core.arithmetic import SCALARS, VECTORS

LARGEST = sys.float_info.max
FLOATS = st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from([LARGEST, 5e-324, 1.0, 0.1])


@settings(max_examples=60)
@given(st.lists(FLOATS, min_size=1, max_size=8), st.lists(FLOATS, max_size=3), st.sampled_from([0, 2]))
def test_partial_sums_give_the_nearest_float_to_the_mean(numbers, cancelling, width):
    numbers = [*cancelling, *numbers, *(-each for each in cancelling)]
    arithmetic, bits = VECTORS if width else SCALARS, digit_bits(len(numbers))
    total = ExactSum(arithmetic, bits)
    for number in numbers:
        place, digits = total.digits()
        assert len(digits) <= place_count(bits)
        total = ExactSum(arithmetic, bits)
        total.add(np.array([number, 0.1]) if width else number)
        total.add_digits(float(place), digits)
    mean = float(sum(map(Fraction, numbers)) / len(numbers))
    assert np.array_equal(total.divided(len(numbers), width), [mean, 0.1] if width else mean)


@pytest.mark.parametrize("size", [1, 3, 4, 4095])
def test_the_longest_digits_of_all_nodes_add_up_without_rounding(size):
    total = ExactSum(SCALARS, digit_bits(size))
    for _ in range(size):
        total.add(LARGEST)
    place, digits = total.digits()
    found = sum(Fraction(each) * 2 ** (digit_bits(size) * (place + at)) for at, each in enumerate(digits))
    assert found / 2**1074 == size * Fraction(LARGEST)


def test_values_of_like_size_take_few_digits():
    total = ExactSum(VECTORS, digit_bits(1000))
    total.add(np.random.default_rng(0).normal(size=1000))
    assert len(total.digits()[1]) <= 3
