"""Messages to msgpack frames and back. Whatever the bytes, decoding returns or raises ProtocolError."""

from collections.abc import Callable
from functools import partial
from typing import Any, Final, NoReturn

import msgpack

from protocol.errors import ProtocolError, VersionError
from protocol.messages import (
    WIRE_VERSION,
    GradientTerms,
    Hello,
    Message,
    Notice,
    Ping,
    Pong,
    Resend,
    Round,
    Story,
    WeightRow,
)

KINDS: Final[tuple[type[Message], ...]] = (Round, Ping, Pong, Resend, Hello)
ARRAY_LENGTH_MAX: Final = 65_536
TEXT_BYTES_MAX: Final = 256

_CODES: Final = {kind: code for code, kind in enumerate(KINDS)}
_ONLY_BYTES: Final = frozenset([bytes])
_NIL: Final = type(None)
_STORY_TYPES: Final = frozenset(
    (int, bytes, bytes, bytes, row, terms, bytes, tuple, bytes, bytes, bytes, tuple)
    for row, terms in [(_NIL, _NIL), (tuple, _NIL), (_NIL, tuple)]
)
# Skips the field-by-field constructor of a named tuple, on the path that every message takes.
_build: Final[Callable[..., Any]] = tuple.__new__


def _refuse_extension(code: int, data: bytes) -> NoReturn:
    raise ValueError("extension types are not part of the protocol")


_unpackb: Final = partial(
    msgpack.unpackb,
    use_list=False,
    ext_hook=_refuse_extension,
    max_array_len=ARRAY_LENGTH_MAX,
    max_str_len=TEXT_BYTES_MAX,
    max_map_len=0,
    max_ext_len=0,
)


def encode(message: Message, era: int = 0) -> bytes:
    """The frame [version, kind, era, fields]. An era is one unbroken count of rounds."""
    frame: bytes = msgpack.packb((WIRE_VERSION, _CODES[type(message)], era, message))
    return frame


def decode(frame: bytes) -> tuple[int, Message]:
    """The frame's era and message."""
    fields = _unpack(frame)
    if type(fields) is not tuple or not fields or type(fields[0]) is not int:
        raise ProtocolError("a frame is an array that starts with the wire version")
    if fields[0] != WIRE_VERSION:
        raise VersionError(f"wire version {fields[0]}, not {WIRE_VERSION}")
    if tuple(map(type, fields)) != (int, int, int, tuple) or not 0 <= fields[1] < len(KINDS):
        raise ProtocolError("a frame is [version, kind, era, fields] with a known kind")
    _, code, era, body = fields
    return era, _round(body) if code == 0 else _flat(KINDS[code], body)


def encode_story(story: Story) -> bytes:
    """The bytes of a story that a signature covers."""
    packed: bytes = msgpack.packb(story)
    return packed


def decode_story(packed: bytes) -> Story:
    return _story(_unpack(packed))


def _unpack(frame: bytes) -> Any:
    try:
        return _unpackb(frame)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise ProtocolError(f"not msgpack within the limits ({type(error).__name__})") from None


def _flat(kind: Any, fields: Any) -> Any:
    """A message whose fields are all plain values."""
    if type(fields) is not tuple or tuple(map(type, fields)) != tuple(kind.__annotations__.values()):
        raise ProtocolError(f"wrong fields for {kind.__name__}")
    return _build(kind, fields)


def _round(fields: Any) -> Round:
    if tuple(map(type, fields)) != (tuple, tuple, bytes, tuple):
        raise ProtocolError("wrong fields for Round")
    story, notices, signature, statements = fields
    if statements:
        _require_bytes(statements)
    message: Round = _build(
        Round, (_story(story), notices and tuple(map(_notice, notices)), signature, statements)
    )
    return message


def _story(fields: Any) -> Story:
    if type(fields) is not tuple or tuple(map(type, fields)) not in _STORY_TYPES:
        raise ProtocolError("wrong fields for Story")
    if fields[7] or fields[11]:
        _require_bytes(fields[7] + fields[11])
    if fields[4] is not None:
        fields = (*fields[:4], _flat(WeightRow, fields[4]), *fields[5:])
    elif fields[5] is not None:
        fields = (*fields[:5], _flat(GradientTerms, fields[5]), *fields[6:])
    story: Story = _build(Story, fields)
    return story


def _notice(fields: Any) -> Notice:
    if type(fields) is not tuple or tuple(map(type, fields)) != (int, int, int, str, tuple):
        raise ProtocolError("wrong fields for Notice")
    _require_bytes(fields[4])
    return Notice(*fields)


def _require_bytes(entries: tuple[Any, ...]) -> None:
    if not _ONLY_BYTES.issuperset(map(type, entries)):
        raise ProtocolError("a list of byte strings holds something else")
