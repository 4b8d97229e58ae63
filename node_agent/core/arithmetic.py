"""One arithmetic for plain numbers and for vectors, with the same bits on every machine.

Only operations that IEEE 754 defines exactly are used. Plain numbers stay Python floats, which are many
times quicker than numpy scalars.
"""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Final, TypeAlias

import numpy as np

Value: TypeAlias = Any
"""A float, or a one-dimensional float64 array."""

LARGEST: Final = sys.float_info.max
ROUNDING: Final = 2.0**-53
_EXPONENT_MAX: Final = 1000


@dataclass(frozen=True)
class Arithmetic:
    """Each operation works per component, except `largest`, which takes the maximum over them."""

    maximum: Callable[[Value, Value], Value]
    minimum: Callable[[Value, Value], Value]
    largest: Callable[[Value], float]
    saturate: Callable[[Value], Value]
    """Replaces what is not finite by the largest float, so that an honest node never sends it."""
    next_after: Callable[[Value, float], Value]
    normaliser: Callable[[Value], Value]
    """The power of two that brings a magnitude near 1."""
    ldexp: Callable[[Value, int], Value]
    truncate: Callable[[Value], Value]


SCALARS: Final = Arithmetic(
    maximum=max,
    minimum=min,
    largest=float,
    saturate=lambda x: x if -LARGEST <= x <= LARGEST else LARGEST,
    next_after=math.nextafter,
    normaliser=lambda x: math.ldexp(1.0, max(-_EXPONENT_MAX, min(_EXPONENT_MAX, -math.frexp(x)[1]))),
    ldexp=math.ldexp,
    truncate=lambda x: math.modf(x)[1],
)

VECTORS: Final = Arithmetic(
    maximum=np.maximum,
    minimum=np.minimum,
    largest=lambda x: float(x.max()),
    saturate=lambda x: x if np.isfinite(x).all() else np.where(np.isfinite(x), x, LARGEST),
    next_after=np.nextafter,
    normaliser=lambda x: np.ldexp(1.0, np.clip(-np.frexp(x)[1], -_EXPONENT_MAX, _EXPONENT_MAX)),
    ldexp=np.ldexp,
    truncate=np.trunc,
)


def bounded(x: float) -> float:
    """`x`, kept so small that products of two such numbers stay finite."""
    return x if -1e150 <= x <= 1e150 else -1e150 if x < 0 else 1e150


def log(x: float) -> float:
    """The natural logarithm to six digits. The C library's may differ between machines in the last bit."""
    fraction, exponent = math.frexp(x)
    if fraction < 0.7:
        fraction, exponent = 2 * fraction, exponent - 1
    z = (fraction - 1) / (fraction + 1)
    square = z * z
    return exponent * 0.6931471805599453 + 2 * z * (1 + square * (1 / 3 + square * (1 / 5 + square / 7)))


def exp(x: float) -> float:
    """To about three digits where |x| is below 3, and to more the nearer it is to 0."""
    result = 1 + x / 4096
    for _ in range(12):
        result *= result
    return result


def root(x: float, n: int) -> float:
    """The n-th root."""
    return exp(log(x) / n)
