"""From the dtype in which numbers travel to one in which they can be added up, and back."""

import math
from typing import Final

import numpy as np

from node_agent.programs.outline import STORAGE, Numbers

_SINGLE: Final = ("float16", "bfloat16", "float32")
_FLOAT32: Final = STORAGE["float32"]
_FLOAT64: Final = STORAGE["float64"]
_BFLOAT16_MAX: Final = float.fromhex("0x1.fep127")


def widen(numbers: Numbers, dtype: str, like: str | None = None) -> Numbers:
    """In float32 if the dtype `like` (by default their own) is a float no longer than that, else float64."""
    if dtype == "bfloat16":
        numbers = (numbers.astype(np.uint32) << 16).view(np.float32)
    wide = _FLOAT32 if (like or dtype) in _SINGLE else _FLOAT64
    if numbers.dtype == wide:
        return numbers
    with np.errstate(over="ignore"):
        return numbers.astype(wide)


def narrow(numbers: Numbers, dtype: str) -> Numbers:
    """The nearest numbers of `dtype`. Finite ones stay finite."""
    storage = STORAGE[dtype]
    if numbers.dtype == storage:
        return numbers
    if dtype == "bool":
        return numbers >= 0.5
    if dtype == "bfloat16":
        bits = _limited(numbers, _BFLOAT16_MAX).astype(np.float32).view(np.uint32)
        # Round to nearest, ties to even.
        return ((bits + (0x7FFF + ((bits >> 16) & 1))) >> 16).astype(storage)
    if storage.kind == "f":
        return _limited(numbers, float(np.finfo(storage).max)).astype(storage)
    limits = np.iinfo(storage)
    highest = math.nextafter(limits.max + 1, 0) if storage.itemsize == 8 else limits.max
    return np.asarray(np.clip(np.rint(np.nan_to_num(numbers)), limits.min, highest), storage)


def _limited(numbers: Numbers, highest: float) -> Numbers:
    return np.where(np.isinf(numbers), numbers, np.clip(numbers, -highest, highest))


def working_dtype(dtype: str) -> str:
    return "float32" if dtype in _SINGLE else "float64"


def rounding_error(magnitude: float, dtype: str) -> float:
    """The most that `narrow` moves a number of up to this magnitude."""
    if dtype == "bfloat16":
        return magnitude * 2**-8 + 2**-133
    if STORAGE[dtype].kind != "f":
        return 0.5
    limits = np.finfo(dtype)
    return magnitude * float(limits.eps) / 2 + float(limits.smallest_subnormal)


def peak(numbers: Numbers, dtype: str) -> float:
    """The largest magnitude, or NaN if any is."""
    if dtype in ("float16", "bfloat16"):
        # numpy is slow on halves. Without their sign, their bits are in the order of their magnitudes.
        highest = (numbers.view(np.uint16) & 0x7FFF).max(keepdims=True)
        return float(widen(highest.view(numbers.dtype), dtype)[0])
    return max(float(np.maximum.reduce(numbers)), -float(np.minimum.reduce(numbers)))


def are_finite(numbers: Numbers, dtype: str) -> bool:
    if numbers.itemsize == 2:
        return math.isfinite(peak(numbers, dtype))
    # The product takes one quick pass. Only if it overflows is a second needed.
    return (
        numbers.dtype.kind != "f"
        or math.isfinite(np.vdot(numbers, numbers))
        or bool(np.isfinite(numbers).all())
    )
