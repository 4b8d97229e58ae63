"""From the dtype in which numbers travel to one in which they can be added up, and back."""

import math
from typing import Final

import numpy as np

from node_agent.programs.outline import STORAGE, Numbers

_SINGLE: Final = ("float16", "bfloat16", "float32")
_BFLOAT16_MAX: Final = float.fromhex("0x1.fep127")


def widen(numbers: Numbers, dtype: str, like: str | None = None) -> Numbers:
    """In float32 if the dtype `like` (by default their own) is a float no longer than that, else float64."""
    if dtype == "bfloat16":
        numbers = (numbers.astype(np.uint32) << 16).view(np.float32)
    wide = np.float32 if (like or dtype) in _SINGLE else np.float64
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


def are_finite(numbers: Numbers, dtype: str) -> bool:
    if dtype == "bfloat16":
        return bool(((numbers & 0x7F80) != 0x7F80).all())
    return numbers.dtype.kind != "f" or bool(np.isfinite(numbers).all())
