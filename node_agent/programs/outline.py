"""A value's structure without its numbers: what neighbours compare, and how the numbers are cut up."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any, Final, Literal, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from protocol.errors import ProtocolError

NUMBERS_MAX: Final = 2**31
DEPTH_MAX: Final = 32
OUTLINE_BYTES_MAX: Final = 2**20
# Counted in numbers, so that nodes cut a value at the same places whatever their dtypes.
CHUNK_NUMBERS: Final = 2**17
ALIGNMENT: Final = 8

_NATIVE: Final = "bool int8 int16 int32 int64 uint8 uint16 uint32 uint64 float16 float32 float64"
STORAGE: Final[dict[str, np.dtype[Any]]] = {
    **{name: np.dtype(name).newbyteorder("<") for name in _NATIVE.split()},
    "bfloat16": np.dtype("<u2"),
}
"""How each dtype is held. numpy has no bfloat16, so its bits stand in."""
CONTAINERS: Final = ("dict", "list", "tuple")

Key = str | int
Path = tuple[Key, ...]
Numbers = NDArray[Any]
Chunk = bytes | memoryview
Pieces = Sequence[Chunk]
"""A chunk to send, in the pieces in which it lies in memory."""


class Part(NamedTuple):
    """A container, whose shape is (its length,) and whose items follow it, or a leaf."""

    key: Key
    kind: Literal["dict", "list", "tuple", "number", "array", "tensor"]
    dtype: str
    shape: tuple[int, ...]


class Segment(NamedTuple):
    """The part of one leaf that lies in one chunk."""

    leaf: int
    start: int
    stop: int
    dtype: str


class Outline:
    """Raises ValueError for parts that describe no value within the limits."""

    def __init__(self, parts: tuple[Part, ...]) -> None:
        self.parts = parts
        self.encoded = msgspec.msgpack.encode(parts)
        if len(self.encoded) > OUTLINE_BYTES_MAX:
            raise ValueError(
                f"A value of {len(parts):,} parts takes more than {OUTLINE_BYTES_MAX // 2**20} MiB to"
                " describe. Put long lists into arrays."
            )
        self.by_path = dict(zip(_paths(parts), parts, strict=True))
        self.leaves = [part for part in parts if part.kind not in CONTAINERS]
        self.leaf_paths = [path for path, part in self.by_path.items() if part.kind not in CONTAINERS]
        if not all(map(_is_possible, self.leaves)):
            raise ValueError(f"An array may have at most {NUMBERS_MAX:,} numbers.")
        self.sizes = [math.prod(leaf.shape) for leaf in self.leaves]
        self.size = sum(self.sizes)
        if self.size > NUMBERS_MAX:
            raise ValueError(f"A value may have at most {NUMBERS_MAX:,} numbers, and this has {self.size:,}.")
        self.chunks = self._cut()
        self.segments = [segment for chunk in self.chunks for segment in chunk]
        self._firsts = [0, *itertools.accumulate(map(len, self.chunks))]
        self._layouts = [*map(_layout, self.chunks)]
        self.nbytes = sum(length for length, _ in self._layouts)

    def _cut(self) -> list[list[Segment]]:
        chunks: list[list[Segment]] = [[]]
        room = CHUNK_NUMBERS
        for leaf, size in enumerate(self.sizes):
            start = 0
            while start < size:
                if not room:
                    chunks.append([])
                    room = CHUNK_NUMBERS
                count = min(room, size - start)
                chunks[-1].append(Segment(leaf, start, start + count, self.leaves[leaf].dtype))
                start, room = start + count, room - count
        return chunks

    def span(self, at: int) -> slice:
        """Where a chunk's segments are among all."""
        return slice(self._firsts[at], self._firsts[at + 1])

    def read(self, chunks: Sequence[Chunk]) -> list[Numbers]:
        """The numbers of each segment, in place. Raises ProtocolError unless the bytes fit exactly."""
        if len(chunks) != len(self.chunks):
            raise ProtocolError(f"{len(chunks)} chunks, not {len(self.chunks)}")
        return [numbers for at, chunk in enumerate(chunks) for numbers in self.read_chunk(at, chunk)]

    def read_chunk(self, at: int, chunk: Chunk) -> list[Numbers]:
        length, places = self._layouts[at]
        if len(chunk) != length:
            raise ProtocolError(f"{len(chunk)} bytes, not {length}")
        return [np.frombuffer(chunk, dtype, count, offset) for dtype, count, offset in places]

    def with_dtypes(self, instead: Callable[[str], str]) -> "Outline":
        return outline_of(
            tuple(part._replace(dtype=part.dtype and instead(part.dtype)) for part in self.parts)
        )

    def difference(self, other: "Outline", dtypes: bool = False) -> tuple[str, str, str] | None:
        """The first place where the two differ, and what each has there. dtypes count only if asked."""
        if other is self:
            return None
        for path in (*self.by_path, *other.by_path):
            mine, theirs = self.by_path.get(path), other.by_path.get(path)
            if _form(mine) != _form(theirs):
                return name_of(path), _described(mine), _described(theirs)
            if dtypes and mine and theirs and mine.dtype != theirs.dtype:
                return name_of(path), mine.dtype, theirs.dtype
        return None


@lru_cache(maxsize=16)
def outline_of(parts: tuple[Part, ...]) -> Outline:
    """A program sends the same few structures again and again."""
    return Outline(parts)


_decode_parts: Final = msgspec.msgpack.Decoder(tuple[Part, ...]).decode


@lru_cache(maxsize=16)
def decode_outline(encoded: bytes) -> Outline:
    """Whatever a neighbour's bytes are, this returns or raises ProtocolError."""
    if len(encoded) > OUTLINE_BYTES_MAX:
        raise ProtocolError("the outline is too long")
    try:
        return outline_of(_decode_parts(encoded))
    except (ValueError, RecursionError, msgspec.DecodeError) as error:
        raise ProtocolError(f"the outline: {error}"[:200]) from None


def name_of(path: Path) -> str:
    return "value" + "".join(f"[{key!r:.200}]" for key in path)


def _paths(parts: tuple[Part, ...]) -> list[Path]:
    remaining = iter(parts)

    def walk(part: Part | None, path: Path) -> Iterator[Path]:
        if part is None or len(path) > DEPTH_MAX or (part.kind in CONTAINERS and len(part.shape) != 1):
            raise ValueError("the parts do not form one value")
        yield path
        before: Key | None = None
        for at in range(part.shape[0] if part.kind in CONTAINERS else 0):
            item = next(remaining, None)
            key = item.key if item and part.kind == "dict" else at
            if before is not None and key_order(before) >= key_order(key):
                raise ValueError("the keys are not in order")
            yield from walk(item, (*path, key))
            before = key

    paths = list(walk(next(remaining, None), ()))
    if len(paths) < len(parts) or any(length < 0 for part in parts for length in part.shape):
        raise ValueError("the parts do not form one value")
    return paths


def key_order(key: Key) -> tuple[bool, Key]:
    """Dicts travel sorted, so the order in which a node filled one does not matter."""
    return isinstance(key, str), key


def _is_possible(leaf: Part) -> bool:
    return (
        leaf.dtype in STORAGE
        and (leaf.dtype != "bfloat16" or leaf.kind == "tensor")
        and len(leaf.shape) <= (0 if leaf.kind == "number" else DEPTH_MAX)
        and math.prod(max(1, length) for length in leaf.shape) <= NUMBERS_MAX
    )


def _layout(segments: Sequence[Segment]) -> tuple[int, list[tuple[np.dtype[Any], int, int]]]:
    """A chunk's length in bytes, and the dtype, count and offset of each segment."""
    offset, places = 0, []
    for segment in segments:
        dtype, count = STORAGE[segment.dtype], segment.stop - segment.start
        places.append((dtype, count, offset))
        offset += padded(count * dtype.itemsize)
    return offset, places


def padded(length: int) -> int:
    return length + -length % ALIGNMENT


def _form(part: Part | None) -> object:
    """What must be equal at two nodes. Dicts are compared by their keys, which says more than a length."""
    if part is None:
        return None
    return "dict" if part.kind == "dict" else (part.kind in CONTAINERS, part.shape)


def _described(part: Part | None) -> str:
    if part is None:
        return "nothing"
    if part.kind in CONTAINERS:
        return f"a {part.kind} of {part.shape[0]}"
    return f"shape {part.shape}" if part.shape else "a single number"
