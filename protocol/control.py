"""The control stream between an orchestrator, a host's supervisor and its nodes.

It runs over pipes, or inside a launcher's own authenticated channel. A packet is a length, an address and
a msgpack map with a "type". The address is a node's number, or one of the two below.
"""

import asyncio
import struct
from typing import Any, Final

import msgpack
import numpy as np

from protocol.errors import ProtocolError

PACKAGE_VERSION: Final = "0.1.0"
CONTROL_VERSION: Final = 1
SUPERVISOR: Final = -1
EVERY_NODE: Final = -2
PACKET_BYTES_MAX: Final = 2**31

HEAD: Final = struct.Struct("<Ii")
_ARRAY: Final = 1

Fields = dict[str, Any]


def pack(address: int, fields: Fields) -> bytes:
    return wrap(address, msgpack.packb(fields, default=_pack_array))


def wrap(address: int, payload: bytes) -> bytes:
    return HEAD.pack(len(payload), address) + payload


def unpack(payload: bytes) -> Fields:
    try:
        fields = msgpack.unpackb(payload, use_list=False, strict_map_key=False, ext_hook=_unpack_array)
    except (ValueError, TypeError, msgpack.UnpackException):
        fields = None
    if not isinstance(fields, dict) or "type" not in fields:
        raise ProtocolError("not a control packet")
    return fields


async def read(reader: asyncio.StreamReader) -> tuple[int, bytes] | None:
    """The next packet's address and payload; None once the stream has ended."""
    try:
        length, address = HEAD.unpack(await reader.readexactly(HEAD.size))
        if length > PACKET_BYTES_MAX:
            raise ProtocolError("not a control packet")
        return address, await reader.readexactly(length)
    except (asyncio.IncompleteReadError, ConnectionError):
        return None


def _pack_array(array: object) -> Any:
    if not isinstance(array, np.ndarray):
        raise TypeError(f"cannot send a {type(array).__name__}")
    return msgpack.ExtType(_ARRAY, np.ascontiguousarray(array, "<f8").tobytes())


def _unpack_array(code: int, raw: bytes) -> Any:
    return np.frombuffer(raw, "<f8")
