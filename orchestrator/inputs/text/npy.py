"""The array in a .npy file. Only the header is parsed, so nothing can be unpickled."""

import io
import math
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.inputs import limits
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import printable

NPY_MARK = b"\x93NUMPY"


def view_npy(data: bytes, label: str) -> NDArray[Any]:
    """The array, read-only and in place."""
    stream = io.BytesIO(data)
    try:
        first_version = np.lib.format.read_magic(stream) == (1, 0)
        read_header = (
            np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
        )
        shape, by_column, kind = read_header(stream)
    except Exception as error:  # The header is Python source, and fails in as many ways.
        raise InputError(
            f"{label} is not a valid .npy file ({printable(error)[:200]}). Save it again."
        ) from None
    if kind.hasobject:
        raise InputError(
            f"{label} holds Python objects, which are never unpickled. Save an array of numbers with "
            "numpy.save, or a sparse matrix with scipy.sparse.save_npz."
        )
    limits.check_numbers(label, math.prod(max(1, length) for length in shape))
    held = len(data) - stream.tell()
    if min(shape, default=0) < 0 or not kind.itemsize or math.prod(shape) * kind.itemsize != held:
        raise InputError(f"{label} is cut short, or holds more than one array. Save it again.")
    array: NDArray[Any] = np.ndarray(shape, kind, data, stream.tell(), order="F" if by_column else "C")
    if not _is_unicode(array):
        raise InputError(f"{label} holds text that is not valid Unicode. Save it again.")
    return array


def _is_unicode(array: NDArray[Any]) -> bool:
    """numpy does not check, and fails with a SystemError when it makes the string."""
    if array.dtype.kind == "U" and array.size and array.itemsize:
        return bool(array.ravel().view(array.dtype.byteorder + "u4").max() <= sys.maxunicode)
    return all(_is_unicode(array[name]) for name in array.dtype.names or ())
