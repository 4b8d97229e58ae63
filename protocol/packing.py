"""Short lists of numbers as raw little-endian bytes."""

import struct
from collections.abc import Sequence
from functools import lru_cache
from math import isfinite

from protocol.errors import ProtocolError


@lru_cache(maxsize=1024)
def _floats(count: int) -> struct.Struct:
    return struct.Struct(f"<{count}d")


def pack_floats(numbers: Sequence[float]) -> bytes:
    return _floats(len(numbers)).pack(*numbers)


def unpack_floats(raw: bytes, count: int, what: str) -> tuple[float, ...]:
    """Exactly `count` finite float64."""
    if len(raw) != 8 * count:
        raise ProtocolError(f"{what}: {len(raw)} bytes, not {8 * count}")
    numbers = _floats(count).unpack(raw)
    # A finite sum settles it in one quick pass.
    if not isfinite(sum(numbers, 0.0)) and not all(map(isfinite, numbers)):
        raise ProtocolError(f"{what}: a number is not finite")
    return numbers


def pack_nodes(nodes: Sequence[int]) -> bytes:
    return struct.pack(f"<{len(nodes)}I", *nodes)


def unpack_nodes(raw: bytes) -> tuple[int, ...]:
    if len(raw) % 4:
        raise ProtocolError("a list of nodes is not a whole number of uint32")
    return struct.unpack(f"<{len(raw) // 4}I", raw)
