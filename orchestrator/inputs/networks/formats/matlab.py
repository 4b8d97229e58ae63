"""MATLAB's .mat files up to version 7, measured and checked so that scipy reads them safely."""

import io
import itertools
import math
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import Collector, GraphDraft
from orchestrator.inputs.networks.formats.matpower import read_case
from orchestrator.inputs.networks.source import TABLE_KINDS, GraphFile, GraphFormat, GraphOptions
from orchestrator.inputs.networks.tables.arrays import read_variables, table_of, text_array
from orchestrator.inputs.text.files import check_unpacked_size
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import printable

_HEADER_BYTES = 128
_VERSION_5 = re.compile(rb"(?s).{124}(?:\x00[\x01\x02]IM|[\x01\x02]\x00MI)")
_VERSION_4 = re.compile(rb"(?s)[\x00-\x34]\0\0\0.{8}[\0\1]\0\0\0[\x02-\x40]\0\0\0[A-Za-z]")
# The types of element, and the classes of array, as the format numbers them.
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_SPARSE, _OPAQUE = 5, 17
_CONTAINERS = {1, 2, 3, 16, _OPAQUE}
_COMPLEX_FLAG = 0x800
_PIECE_BYTES = 2**12


def _claims(source: GraphFile) -> bool:
    data = source.file.data
    return bool(_VERSION_5.match(data) or _VERSION_4.match(data)) and not source.file.is_zip


def _read(source: GraphFile) -> GraphDraft:
    from scipy.io import loadmat

    data, label = source.file.data, source.label
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{label} is in MATLAB's HDF5 format, version 7.3. Save it with save(..., '-v7').")
    try:
        if _VERSION_5.match(data):
            data = _checked(data, label)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            loaded = loadmat(io.BytesIO(data))
    except InputError:
        raise
    except Exception as error:  # A damaged file raises anything from TypeError to zlib.error.
        raise InputError(
            f"{label} is not a valid MATLAB file ({printable(error)[:200]}). Save it again."
        ) from None
    variables = dict(
        each for name, value in loaded.items() if name[:2] != "__" for each in _arrays(name, value)
    )
    cases = [name[:-6] for name in variables if name.endswith("branch") and name[:-6] + "bus" in variables]
    if len(cases) == 1 and source.options == GraphOptions():
        buses, branches = (
            table_of(label, partial(np.atleast_2d, variables[cases[0] + part])) for part in ("bus", "branch")
        )
        return read_case(Collector(label, "row"), buses.rows(), branches.rows())
    return read_variables(variables, label, source.options, first=1)


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The arrays in a variable, through structures and cells."""
    if not isinstance(value, np.ndarray) or not value.dtype.hasobject:
        if hasattr(value, "shape"):
            yield name, value
    elif value.size > 1 and all(
        isinstance(each, np.ndarray) and each.dtype.kind == "U" and each.size == 1 for each in value.flat
    ):
        yield name, text_array([each.item() for each in value.flat]).reshape(value.shape)
    else:
        for place, entry in enumerate(value.flat, 1):
            outer = name if value.size == 1 else f"{name}({place})"
            for inner in value.dtype.names or [""]:
                yield from _arrays(f"{outer}.{inner}", entry[inner]) if inner else _arrays(outer, entry)


def _checked(data: bytes, label: str) -> bytes:
    """The file without compression. scipy sets no limits, and crashes on an element that is out of place."""
    order = "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    elements = partial(_elements, memoryview(data)[_HEADER_BYTES:], order)
    # Measure first, keeping nothing.
    size = 0
    for kind, content, _ in elements():
        for piece in _inflated(content) if kind == _COMPRESSED else ():
            check_unpacked_size(label, size := size + len(piece))
    plain = io.BytesIO()
    plain.write(data[:_HEADER_BYTES])
    for kind, content, element in elements():
        plain.writelines(_inflated(content) if kind == _COMPRESSED else [element])
    data = plain.getvalue()
    pending = [(_elements(memoryview(data)[_HEADER_BYTES:], order))]
    arrays = 0
    while pending:
        if (found := next(pending[-1], None)) is None:
            pending.pop()
        elif found[0] == _MATRIX and found[1]:
            limits.check_nesting(label, len(pending))
            limits.check_size(label, nodes=(arrays := arrays + 1) // 2)
            _check_array(found[1], order)
            pending.append(_elements(found[1], order))
    return data


def _inflated(content: memoryview) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for start in range(0, len(content), _PIECE_BYTES):
        if not inflater.eof:
            yield inflater.decompress(content[start : start + _PIECE_BYTES])


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview, memoryview]]:
    """Each element's type, its content, and the whole of it."""
    start = 0
    while start < len(data):
        kind, size = struct.unpack_from(order + "II", data, start)
        if kind >> 16:  # Up to four bytes are kept inside the tag.
            kind, size, first, end = kind & 0xFFFF, kind >> 16, start + 4, start + 8
        else:
            first, end = start + 8, start + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind not in (*_DATA_TYPES, _MATRIX, _COMPRESSED) or first + size > min(end, len(data)):
            raise ValueError("it is damaged or cut short")
        yield kind, data[first : first + size], data[start:end]
        start = end


def _check_array(content: memoryview, order: str) -> None:
    parts = list(itertools.islice(_elements(content, order), 8))
    (flags,) = struct.unpack_from(order + "I", parts[0][1])
    kind = flags & 0xFF
    if len(parts[0][1]) != 8 or (kind != _OPAQUE and len(parts[1][1]) < 8):
        raise ValueError("an array lacks its flags or its two dimensions")
    if kind not in (_SPARSE, _OPAQUE):
        lengths = np.frombuffer(parts[1][1][:256], order + "u4").tolist()
        # Even empty rows of text take memory.
        if math.prod(lengths) > len(content) or math.prod(filter(None, lengths)) > limits.NUMBERS_MAX:
            raise ValueError("an array announces more than it holds")
    expected = (6 if kind == _SPARSE else 4) + bool(flags & _COMPLEX_FLAG)
    if kind not in _CONTAINERS and (
        len(parts) != expected or any(part[0] not in _DATA_TYPES for part in parts)
    ):
        raise ValueError("an array has parts out of place")


FORMAT = GraphFormat(_read, _claims, tables=TABLE_KINDS, has_parts=True, binary=True)
