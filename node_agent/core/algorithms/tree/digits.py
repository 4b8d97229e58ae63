"""Exact sums of float64, whatever their order, signs and sizes.

Every float is a whole multiple of 2⁻¹⁰⁷⁴, so it can be cut into signed digits on one grid. The digits are
so short that one from every node adds up below 2⁵³, with no rounding and no carry. Values of like size fill
two or three places, and only those travel.
"""

from math import frexp, inf
from operator import truediv
from typing import Final

import numpy as np

from node_agent.core.arithmetic import LARGEST, Arithmetic, Value

_LEAST_EXPONENT: Final = 1074
_FLOAT_BITS: Final = 1074 + 1024
_DIGIT_SUM_MAX: Final = 2.0**53


def digit_bits(size: int) -> int:
    """For sums over `size` nodes."""
    return 53 - size.bit_length()


def place_count(bits: int) -> int:
    return (_FLOAT_BITS + bits - 1) // bits


class ExactSum:
    """Of numbers, or of vectors. The digit at place k counts 2^(k × bits − 1074)."""

    def __init__(self, arithmetic: Arithmetic, bits: int) -> None:
        self._arithmetic, self._bits = arithmetic, bits
        self._digits: dict[int, Value] = {}

    def add(self, value: Value) -> None:
        arithmetic, bits = self._arithmetic, self._bits
        largest = arithmetic.largest(abs(value))
        while 0 < largest < inf:
            place = (frexp(largest)[1] - 1 + _LEAST_EXPONENT) // bits
            exponent = place * bits - _LEAST_EXPONENT
            digit = arithmetic.truncate(arithmetic.ldexp(value, -exponent))
            self._add_at(place, digit)
            value = value - arithmetic.ldexp(digit, exponent)
            largest = arithmetic.largest(abs(value))

    def add_digits(self, lowest: float, digits: list[Value]) -> None:
        """What `digits` of another sum gave. A liar's are cut to size, so that the sum stays one to send."""
        arithmetic = self._arithmetic
        place = int(max(0.0, min(lowest, float(place_count(self._bits) - len(digits)))))
        for digit in digits:
            if arithmetic.largest(abs(digit)) <= _DIGIT_SUM_MAX:
                self._add_at(place, digit)
            place += 1

    def _add_at(self, place: int, digit: Value) -> None:
        self._digits[place] = self._digits.get(place, 0.0) + digit

    def digits(self) -> tuple[int, list[Value]]:
        """The lowest place in use, and the digits from there upwards."""
        if not self._digits:
            return 0, []
        lowest = min(self._digits)
        zero = self._digits[lowest] - self._digits[lowest]
        return lowest, [self._digits.get(place, zero) for place in range(lowest, max(self._digits) + 1)]

    def divided(self, count: int, width: int) -> Value:
        """The float nearest to the sum divided by `count`."""
        lowest, digits = self.digits()
        exponent = lowest * self._bits - _LEAST_EXPONENT
        wholes = [0] * (width or 1)
        for digit in reversed(digits):
            numbers: list[float] = digit.tolist() if width else [digit]
            wholes = [(whole << self._bits) + int(numbers[at]) for at, whole in enumerate(wholes)]
        divisor, shift = count << max(0, -exponent), max(0, exponent)
        quotients = [_nearest(whole << shift, divisor) for whole in wholes]
        return np.array(quotients) if width else quotients[0]


def _nearest(dividend: int, divisor: int) -> float:
    """Python rounds a quotient of integers correctly. One beyond float64 gives the last float."""
    try:
        # Compiled, `/` would round short integers to floats first.
        nearest: float = truediv(dividend, divisor)
    except OverflowError:
        return LARGEST if dividend > 0 else -LARGEST
    return nearest
