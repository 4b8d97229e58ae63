"""Short lists of numbers as raw little-endian bytes.

Code that runs in every round checks such bytes once and reads them in place. Compiled, a call to one of
librt's readers is a plain load, and makes no Python object.
"""

import struct
from collections.abc import Sequence
from math import inf

from librt.strings import BytesWriter, read_f64_le, write_f64_le

from protocol.errors import ProtocolError


def pack_floats(numbers: list[float]) -> bytes:
    writer = BytesWriter()
    for number in numbers:
        write_f64_le(writer, number)
    return writer.getvalue()


def are_finite(raw: bytes, start: int, end: int) -> bool:
    for at in range(start, end, 8):  # noqa: SIM110
        if not -inf < read_f64_le(raw, at) < inf:
            return False
    return True


def check_floats(raw: bytes, count: int, what: str) -> None:
    """Exactly `count` finite float64."""
    if len(raw) != 8 * count:
        raise ProtocolError(f"{what}: {len(raw)} bytes, not {8 * count}")
    if not are_finite(raw, 0, len(raw)):
        raise ProtocolError(f"{what}: a number is not finite")


def unpack_floats(raw: bytes, count: int, what: str) -> list[float]:
    check_floats(raw, count, what)
    return [read_f64_le(raw, at) for at in range(0, len(raw), 8)]


def first_float(raw: bytes) -> float:
    """0 if there is none."""
    return read_f64_le(raw, 0) if raw else 0.0


def last_float(raw: bytes) -> float:
    """0 if there is none."""
    return read_f64_le(raw, len(raw) - 8) if raw else 0.0


def pack_nodes(nodes: Sequence[int]) -> bytes:
    return struct.pack(f"<{len(nodes)}I", *nodes)


def count_nodes(raw: bytes) -> int:
    if len(raw) % 4:
        raise ProtocolError("a list of nodes is not a whole number of uint32")
    return len(raw) // 4


def unpack_nodes(raw: bytes) -> tuple[int, ...]:
    return struct.unpack(f"<{count_nodes(raw)}I", raw)
