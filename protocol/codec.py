"""Messages to msgpack frames and back. Whatever the bytes, decoding returns or raises ProtocolError.

msgspec checks each field against the message's annotations as it decodes, so nothing is built from a frame
that is not of those types.
"""

from typing import Any, Final

import msgspec

from protocol.errors import ProtocolError, VersionError
from protocol.messages import WIRE_VERSION, Hello, Marker, Message, Ping, Pong, Resend, Round, Story

KINDS: Final[tuple[type[Message], ...]] = (Round, Ping, Pong, Resend, Hello, Marker)
TEXT_LENGTH_MAX: Final = 256

_CODES: Final = {kind: code for code, kind in enumerate(KINDS)}
_encode: Final = msgspec.msgpack.Encoder().encode
_decode_story: Final = msgspec.msgpack.Decoder(Story).decode
# By a frame's first three bytes: an array of four, the version and the kind.
_DECODERS: Final[dict[bytes, Any]] = {
    bytes([0x94, WIRE_VERSION, code]): msgspec.msgpack.Decoder(tuple[int, int, int, kind]).decode  # type: ignore[valid-type]
    for kind, code in _CODES.items()
}


def encode(message: Message, era: int = 0) -> bytes:
    """The frame [version, kind, era, fields]. An era is one unbroken count of rounds."""
    return _encode((WIRE_VERSION, _CODES[type(message)], era, message))


def decode(frame: bytes) -> tuple[int, Message]:
    """The frame's era and message."""
    decoder = _DECODERS.get(frame[:3])
    if decoder is None:
        if len(frame) > 1 and 0x90 < frame[0] <= 0x9F and frame[1] < 0x80 and frame[1] != WIRE_VERSION:
            raise VersionError(f"wire version {frame[1]}, not {WIRE_VERSION}. Upgrade the older node")
        raise ProtocolError("a frame is [version, kind, era, fields] with a known kind")
    try:
        _, code, era, message = decoder(frame)
    except (ValueError, RecursionError, msgspec.DecodeError) as error:
        raise ProtocolError(str(error)[:TEXT_LENGTH_MAX]) from None
    if code == 0 and message.notices and any(len(each.check) > TEXT_LENGTH_MAX for each in message.notices):
        raise ProtocolError("a notice's text is too long")
    return era, message


def encode_story(story: Story) -> bytes:
    """The bytes of a story that a signature covers."""
    return _encode(story)


def decode_story(packed: bytes) -> Story:
    try:
        return _decode_story(packed)
    except (ValueError, RecursionError, msgspec.DecodeError) as error:
        raise ProtocolError(str(error)[:TEXT_LENGTH_MAX]) from None
