"""The frames of programs: a number in its link's sequence, and bytes that only the programs read."""

import struct
from collections.abc import Sequence
from typing import Final

from protocol.messages import WIRE_VERSION

_KIND: Final = 64
# The head is the msgpack array [version, kind, 11 bytes]. The padding keeps the numbers behind it aligned.
PARCEL_MARK: Final = bytes([0x93, WIRE_VERSION, _KIND, 0xC4, 11, 0, 0, 0])
_HEAD: Final = struct.Struct("<8sQ")
PARCEL_HEAD_BYTES: Final = _HEAD.size


def pack_parcel(number: int, pieces: Sequence[bytes | memoryview]) -> bytes:
    return b"".join((_HEAD.pack(PARCEL_MARK, number), *pieces))


def is_parcel(frame: bytes) -> bool:
    return frame.startswith(PARCEL_MARK) and len(frame) >= PARCEL_HEAD_BYTES


def parcel_number(frame: bytes) -> int:
    number: int = _HEAD.unpack_from(frame)[1]
    return number
