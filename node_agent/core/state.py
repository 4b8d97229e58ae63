"""The bytes of a node's public state, and of the step that says how the state was reached.

A state is a header, a row of numbers and, during the survey, the set of nodes heard of. The row holds
(estimate, highest, −lowest) for each chain and then the signals. All but the estimates is flooded: each
round it becomes the maximum over the neighbourhood.
"""

import struct
from collections.abc import Callable, Sequence
from functools import reduce
from math import isfinite
from typing import Final, NamedTuple

import numpy as np

from node_agent.core.arithmetic import SCALARS, VECTORS, Value
from node_agent.core.rules import Rules
from protocol.errors import ProtocolError
from protocol.packing import pack_floats, unpack_floats

REGROUP: Final = 0
SURVEY: Final = 1
AVERAGE: Final = 2

PROBE_SIGNALS: Final = 6

_HEADER: Final = struct.Struct("<BBxxIQII")
HEADER_BYTES: Final = _HEADER.size
_STEP: Final = struct.Struct("<BQ")

Row = Sequence[Value]


class Header(NamedTuple):
    """Equal at all nodes while they average undisturbed."""

    phase: int
    tries: int
    """Restarts in a row for which no lost link was to blame."""
    cycle: int
    since: int
    origin: int
    """(since, origin) names the epoch: the round and the node of the latest restart."""
    stamp: int
    """A checksum of all floods so far. While regrouping, the depth of the restart's wave instead."""

    def pack(self) -> bytes:
        return _HEADER.pack(*self)

    @classmethod
    def of(cls, state: bytes) -> "Header":
        if len(state) < HEADER_BYTES or state[0] > AVERAGE:
            raise ProtocolError("state: no valid header")
        return cls._make(_HEADER.unpack_from(state))


class Step(NamedTuple):
    """The recipe that turns one round's states into the next."""

    fresh: bool = False
    """The estimates are starting values."""
    snapshot: bool = False
    """A new flood starts from these estimates."""
    survey_start: int = 0
    gains: tuple[float, ...] = ()
    """(α, β) for each chain."""
    frames: tuple[Value, ...] = ()
    """(shift, scale) for each chain, in the round after a flood has ended."""


class Layout:
    """Where each number stands, for one set of rules."""

    def __init__(self, rules: Rules) -> None:
        self.chains = rules.chains
        self.width = rules.width
        self.arithmetic = VECTORS if rules.width else SCALARS
        self.depth = 3 * self.chains
        self.degree = self.depth + 1
        self.gradient = self.depth + 2
        """From here on a signal is each node's own claim, which no neighbour can recompute."""
        self.per_chain = 1 + PROBE_SIGNALS * rules.accelerate
        self.signals = 3 + self.chains * self.per_chain
        self.reach_bytes = (rules.size + 7) // 8
        self.state_bytes = HEADER_BYTES + 8 * (self.depth * max(1, self.width) + self.signals)
        numbers = f"<{HEADER_BYTES}x{self.depth + self.signals}d"
        self._readers: tuple[Callable[[bytes], Row], ...] = (
            (self._vector_row,) * 2
            if self.width
            else (struct.Struct(numbers).unpack, struct.Struct(f"{numbers}{self.reach_bytes}x").unpack)
        )

    def rows(self, states: Sequence[bytes], surveying: bool) -> list[Row]:
        try:
            return list(map(self._readers[surveying], states))
        except (struct.error, ValueError):
            raise ProtocolError("an echoed state has the wrong length") from None

    def checked_row(self, state: bytes) -> Row:
        surveying = state[0] == SURVEY
        if len(state) != self.state_bytes + surveying * self.reach_bytes:
            raise ProtocolError(f"state: {len(state)} bytes is the wrong length")
        row = self._readers[surveying](state)
        if (not self.width and isfinite(sum(row, 0.0))) or all(np.isfinite(each).all() for each in row):
            return row
        raise ProtocolError("state: a number is not finite")

    def _vector_row(self, state: bytes) -> Row:
        vectors = np.frombuffer(state, "<f8", self.depth * self.width, HEADER_BYTES)
        signals = struct.unpack_from(f"<{self.signals}d", state, self.state_bytes - 8 * self.signals)
        return (*vectors.reshape(self.depth, self.width), *signals)

    def reach(self, state: bytes) -> int:
        return int.from_bytes(state[self.state_bytes :], "little")

    def pack_state(self, header: bytes, row: Row, reach: int) -> bytes:
        tail = reach.to_bytes(self.reach_bytes, "little") if header[0] == SURVEY else b""
        return b"".join((header, self.pack_numbers(row), tail))

    def pack_numbers(self, numbers: Sequence[Value]) -> bytes:
        if self.width:
            return b"".join([np.ascontiguousarray(each, "<f8").data for each in numbers])
        return pack_floats(numbers)

    def values(self, raw: bytes, count: int, what: str) -> Sequence[Value]:
        """Exactly `count` finite values."""
        if not self.width:
            return unpack_floats(raw, count, what)
        if len(raw) != 8 * count * self.width or not np.isfinite(flat := np.frombuffer(raw, "<f8")).all():
            raise ProtocolError(f"{what}: not {count} finite vectors")
        return tuple(flat.reshape(count, self.width))

    def join(self, own: Row, heard: Sequence[Row]) -> list[Value]:
        """One hop of the flood. The places of the estimates hold nothing of use afterwards."""
        if not heard:
            return list(own)
        if not self.width:
            return list(map(max, own, *heard))
        return [
            max(column) if at >= self.depth else reduce(np.maximum, column) if at % 3 else column[0]
            for at, column in enumerate(zip(own, *heard, strict=True))
        ]

    def pack_step(self, step: Step) -> bytes:
        flags = step.fresh | step.snapshot << 1
        frames = self.pack_numbers(step.frames) if step.frames else b""
        return _STEP.pack(flags, step.survey_start) + pack_floats(step.gains) + frames

    def step(self, raw: bytes) -> Step:
        if len(raw) < _STEP.size:
            raise ProtocolError("step: too short")
        flags, survey_start = _STEP.unpack_from(raw)
        if flags & 1:
            return Step(True, True, survey_start)
        end = _STEP.size + 16 * self.chains
        gains = unpack_floats(raw[_STEP.size : end], 2 * self.chains, "step")
        frames = self.values(raw[end:], 2 * self.chains, "step") if len(raw) > end else ()
        return Step(False, bool(flags & 2), survey_start, gains, tuple(frames))
