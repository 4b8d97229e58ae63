"""Numbers, arrays, tensors and nestings of them: taken apart for sending, and put together again."""

import copy
import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Final

import numpy as np

from node_agent.programs import tensors
from node_agent.programs.memory import LARGE_BYTES_LEAST, block_of
from node_agent.programs.outline import (
    ALIGNMENT,
    CONTAINERS,
    DEPTH_MAX,
    STORAGE,
    Key,
    Numbers,
    Outline,
    Part,
    Path,
    Pieces,
    key_order,
    name_of,
    outline_of,
    padded,
)
from node_agent.programs.precision import are_finite, narrow, peak, widen

# numpy takes long to spell a dtype's name.
_NAMES: Final = {dtype: dtype.name for dtype in STORAGE.values()}


class Flat:
    """A value as an outline and segments of numbers, which share the value's memory where they can.

    With `real`, whole numbers and a bare array of them count as float64: their mean is not to be rounded.
    `dtype` is that of a bare array, in place of its own.
    Raises TypeError for what is no value, and ValueError for one past the limits. Nothing is copied yet.
    """

    def __init__(self, value: Any, real: bool = False, dtype: str | None = None) -> None:
        self._value, self._real, self._dtype = value, real, dtype
        self._parts: list[Part] = []
        self._leaves: list[Any] = []
        self._take(value, ())
        self.outline = outline_of(tuple(self._parts))
        self._segments: list[Numbers] | None = None
        self._peaks: list[float] | None = None

    def _take(self, value: Any, path: Path) -> None:
        key = path[-1] if path else 0
        if len(path) > DEPTH_MAX:
            raise ValueError(f"A value may be nested at most {DEPTH_MAX} deep.")
        if type(value) is not np.ndarray and isinstance(value, Mapping):
            self._parts.append(Part(key, "dict", "", (len(value),)))
            for name in sorted((_key(each, path) for each in value), key=key_order):
                self._take(value[name], (*path, name))
        elif isinstance(value, list | tuple):
            self._parts.append(Part(key, "list" if isinstance(value, list) else "tuple", "", (len(value),)))
            for at, item in enumerate(value):
                self._take(item, (*path, at))
        else:
            self._parts.append(self._leaf(value, key, path))
            self._leaves.append(value)

    def _leaf(self, value: Any, key: Key, path: Path) -> Part:
        if isinstance(value, float) or (self._real and isinstance(value, int | np.integer | np.bool_)):
            if isinstance(value, int) and abs(value) > sys.float_info.max:
                raise ValueError(f"{name_of(path)} is a whole number that no float can hold.")
            part = Part(key, "number", "float64", ())
        elif isinstance(value, int):
            if not -(2**63) <= value < 2**63:
                raise ValueError(f"{name_of(path)} is a whole number of more than 64 bits. Send a float.")
            part = Part(key, "number", "bool" if isinstance(value, bool) else "int64", ())
        elif isinstance(value, np.generic):
            part = Part(key, "number", value.dtype.name, ())
        elif isinstance(value, np.ndarray):
            if np.ma.is_masked(value):
                raise ValueError(f"{name_of(path)} has masked numbers, which cannot be sent. Fill them in.")
            whole = self._real and not path and value.dtype.kind in "iub"
            part = Part(
                key,
                "array",
                "float64" if whole else self._dtype or _NAMES.get(value.dtype) or value.dtype.name,
                value.shape,
            )
        elif tensors.is_tensor(value):
            part = Part(key, "tensor", tensors.dtype_of(value), tuple(value.shape))
        else:
            raise TypeError(_unsendable(path, f"is of type {type(value).__name__}"))
        if part.dtype not in STORAGE or (part.dtype == "bfloat16" and part.kind != "tensor"):
            raise TypeError(_unsendable(path, f"holds {part.dtype} data"))
        return part

    @property
    def segments(self) -> list[Numbers]:
        if self._segments is None:
            leaves = [
                np.asarray(tensors.to_numpy(leaf) if part.kind == "tensor" else leaf, STORAGE[part.dtype])
                for leaf, part in zip(self._leaves, self.outline.leaves, strict=True)
            ]
            lines = [np.ascontiguousarray(leaf).reshape(-1) for leaf in leaves]
            self._segments = [lines[each.leaf][each.start : each.stop] for each in self.outline.segments]
        return self._segments

    def require_finite(self) -> None:
        for segment, numbers in zip(self.outline.segments, self.segments, strict=True):
            if not are_finite(numbers, segment.dtype):
                raise ValueError(not_finite(self.outline.leaf_paths[segment.leaf]))

    def peaks(self) -> list[float]:
        """Each segment's largest magnitude. It raises as `require_finite` does, and so saves that pass."""
        if self._peaks is None:
            segments = self.outline.segments
            found = [peak(numbers, each.dtype) for each, numbers in zip(segments, self.segments, strict=True)]
            if not all(map(math.isfinite, found)):
                self.require_finite()
            self._peaks = found
        return self._peaks

    def rebuilt(self, segments: Iterable[Numbers]) -> Any:
        """A new value like this one, of these numbers, which are rounded to its dtypes."""
        outline = self.outline
        stored = (narrow(each, at.dtype) for each, at in zip(segments, outline.segments, strict=True))
        return self.alike(build(outline, stored))

    def exact(self, segments: Iterable[Numbers]) -> Any:
        """The same in float64."""
        return self.alike(build(self.outline.with_dtypes(lambda _: "float64"), segments))

    def alike(self, plain: Any) -> Any:
        """`plain`, a value of this structure, with this one's classes, order of keys and devices."""
        return _alike(self._value, plain)


def chunks_of(outline: Outline, segments: Sequence[Numbers]) -> list[Pieces]:
    """A value's bytes, in place."""
    return [pieces_of(segments[outline.span(at)]) for at in range(len(outline.chunks))]


def pieces_of(segments: Iterable[Numbers]) -> Pieces:
    return [piece for each in segments for piece in (each.data.cast("B"), bytes(-each.nbytes % ALIGNMENT))]


def as_vector(outline: Outline, segments: Iterable[Numbers]) -> Numbers:
    """All numbers in one float64 array."""
    wide = [widen(each, at.dtype) for each, at in zip(segments, outline.segments, strict=True)]
    return np.concatenate(wide or [np.empty(0)], dtype=np.float64)


def from_vector(outline: Outline, vector: Numbers) -> Iterator[Numbers]:
    offset = 0
    for segment in outline.segments:
        yield vector[offset : (offset := offset + segment.stop - segment.start)]


class Blank:
    """New memory for a value, to be filled segment by segment."""

    def __init__(self, outline: Outline) -> None:
        self._outline = outline
        leaves = [
            (size, STORAGE[leaf.dtype]) for leaf, size in zip(outline.leaves, outline.sizes, strict=True)
        ]
        if outline.nbytes < LARGE_BYTES_LEAST:
            self._lines = [np.empty(*leaf) for leaf in leaves]
        else:
            lengths = [padded(size * dtype.itemsize) for size, dtype in leaves]
            parts = np.split(block_of(sum(lengths)), np.cumsum(lengths[:-1], dtype=int))
            self._lines = [part.view(dtype)[:size] for part, (size, dtype) in zip(parts, leaves, strict=True)]
        self.segments = [self._lines[each.leaf][each.start : each.stop] for each in outline.segments]

    def value(self) -> Any:
        """In plain dicts, lists and tuples."""
        return _item(iter(self._outline.parts), iter(self._lines))[1]


def build(outline: Outline, segments: Iterable[Numbers]) -> Any:
    blank = Blank(outline)
    for place, numbers in zip(blank.segments, segments, strict=True):
        place[:] = numbers
    return blank.value()


def _item(parts: Iterator[Part], lines: Iterator[Numbers]) -> tuple[Key, Any]:
    part = next(parts)
    if part.kind not in CONTAINERS:
        return part.key, _built_leaf(part, next(lines).reshape(part.shape))
    items = [_item(parts, lines) for _ in range(part.shape[0])]
    contents = [each for _, each in items]
    return part.key, dict(items) if part.kind == "dict" else contents if part.kind == "list" else (*contents,)


def _built_leaf(part: Part, numbers: Numbers) -> Any:
    if part.kind == "number":
        return numbers.item() if part.dtype in ("float64", "int64", "bool") else numbers[()]
    if part.kind == "array":
        return numbers
    if "torch" in sys.modules:
        return tensors.from_numpy(numbers, part.dtype)
    return widen(numbers, part.dtype) if part.dtype == "bfloat16" else numbers


def _alike(model: Any, plain: Any) -> Any:
    if type(model) is np.ndarray:
        return plain
    if isinstance(model, Mapping):
        # A copy keeps a state_dict's class, and the versions of modules that it carries as an attribute.
        made = copy.copy(model) if isinstance(model, dict) else {}
        for key, item in model.items():
            made[key] = _alike(item, plain[key])
        return made
    if isinstance(model, list | tuple):
        items = [_alike(*pair) for pair in zip(model, plain, strict=True)]
        return items if isinstance(model, list) else getattr(model, "_make", tuple)(items)
    return plain.to(model.device) if tensors.is_tensor(model) and tensors.is_tensor(plain) else plain


def _key(key: object, path: Path) -> Key:
    if isinstance(key, str):
        return str.__str__(key)
    if isinstance(key, int | np.integer) and not isinstance(key, bool) and -(2**63) <= key < 2**63:
        return int(key)
    raise TypeError(f"{name_of(path)} has the key {key!r:.60}. Keys must be texts or whole numbers.")


def _unsendable(path: Path, cause: str) -> str:
    return (
        f"{name_of(path)} {cause}, which cannot be sent. A value is a real number, a numpy array, a dense"
        " PyTorch tensor, or dicts, lists and tuples of them."
    )


def not_finite(path: Path) -> str:
    return f"{name_of(path)} holds NaN or infinity, which would spread to every node."
