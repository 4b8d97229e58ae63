"""The bytes of a node's public state, and of the step that says how the state was reached.

A state is a header, a row of numbers and, during the survey, the set of nodes heard of. The row holds
(estimate, highest, −lowest) for each chain and then the signals. All but the estimates is flooded: each
round it becomes the maximum over the neighbourhood.
"""

import struct
from typing import Final

import numpy as np
from librt.strings import BytesWriter, read_f64_le, read_u32_le, read_u64_le, write_i64_le

from node_agent.core.arithmetic import SCALARS, VECTORS, Value
from node_agent.core.rules import Rules
from protocol.errors import ProtocolError
from protocol.packing import are_finite, pack_floats, unpack_floats

REGROUP: Final = 0
SURVEY: Final = 1
AVERAGE: Final = 2

PROBE_SIGNALS: Final = 6

_HEADER: Final = struct.Struct("<BBxxIQII")
HEADER_BYTES: Final = 24
_STEP: Final = struct.Struct("<BQ")

Row = list[Value]


class Header:
    """Equal at all nodes while they average undisturbed. It is never changed, only replaced."""

    def __init__(self, phase: int, tries: int, cycle: int, since: int, origin: int, stamp: int) -> None:
        self.phase = phase
        self.tries = tries
        """Restarts in a row for which no lost link was to blame."""
        self.cycle = cycle
        self.since = since
        self.origin = origin
        """(since, origin) names the epoch: the round and the node of the latest restart."""
        self.stamp = stamp
        """A checksum of all floods so far. While regrouping, the depth of the restart's wave instead."""

    def fields(self) -> tuple[int, int, int, int, int, int]:
        return self.phase, self.tries, self.cycle, self.since, self.origin, self.stamp

    def pack(self) -> bytes:
        return _HEADER.pack(*self.fields())

    def stamped(self, phase: int, stamp: int) -> "Header":
        return Header(phase, self.tries, self.cycle, self.since, self.origin, stamp)

    def in_cycle(self, cycle: int) -> "Header":
        return Header(self.phase, 0, cycle, self.since, self.origin, self.stamp)

    def is_later_than(self, other: "Header") -> bool:
        """By epoch."""
        return self.since > other.since or (self.since == other.since and self.origin > other.origin)


def header_of(state: bytes) -> Header:
    if len(state) < HEADER_BYTES or state[0] > AVERAGE or state[2] or state[3]:
        raise ProtocolError("state: no valid header")
    cycle, since = int(read_u32_le(state, 4)), int(read_u64_le(state, 8))
    return Header(state[0], state[1], cycle, since, int(read_u32_le(state, 16)), int(read_u32_le(state, 20)))


class Step:
    """The recipe that turns one round's states into the next."""

    def __init__(
        self, fresh: bool, snapshot: bool, survey_start: int, gains: list[float], frames: tuple[Value, ...]
    ) -> None:
        self.fresh = fresh
        """The estimates are starting values."""
        self.snapshot = snapshot
        """A new flood starts from these estimates."""
        self.survey_start = survey_start
        self.gains = gains
        """(α, β) for each chain."""
        self.frames = frames
        """(shift, scale) for each chain, in the round after a flood has ended."""


def first_step(survey_start: int) -> Step:
    return Step(True, True, survey_start, [], ())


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
        self.reach_bytes = (rules.size + 63) // 64 * 8
        self.state_bytes = HEADER_BYTES + 8 * (self.depth * max(1, self.width) + self.signals)

    def check(self, state: bytes) -> None:
        if len(state) != self.state_bytes + (self.reach_bytes if state[0] == SURVEY else 0):
            raise ProtocolError(f"state: {len(state)} bytes is the wrong length")
        if self.width:
            count = (self.state_bytes - HEADER_BYTES) // 8
            finite = bool(np.isfinite(np.frombuffer(state, "<f8", count, HEADER_BYTES)).all())
        else:
            finite = are_finite(state, HEADER_BYTES, self.state_bytes)
        if not finite:
            raise ProtocolError("state: a number is not finite")

    def row(self, state: bytes) -> Row:
        vectors = self.depth if self.width else 0
        numbers = range(HEADER_BYTES + 8 * vectors * self.width, self.state_bytes, 8)
        return [self._vector(state, at) for at in range(vectors)] + [read_f64_le(state, at) for at in numbers]

    def _vector(self, state: bytes, place: int) -> Value:
        return np.frombuffer(state, "<f8", self.width, HEADER_BYTES + 8 * place * self.width)

    def signal(self, state: bytes, place: int) -> float:
        return read_f64_le(state, self.state_bytes - 8 * (self.depth + self.signals - place))

    def reach(self, state: bytes) -> int:
        return int.from_bytes(state[self.state_bytes :], "little")

    def pack_state(self, header: bytes, row: Row, reach: int) -> bytes:
        state = header + self.pack_numbers(row)
        return state + reach.to_bytes(self.reach_bytes, "little") if header[0] == SURVEY else state

    def pack_numbers(self, numbers: list[Value]) -> bytes:
        if self.width:
            return b"".join([np.ascontiguousarray(each, "<f8").data for each in numbers])
        return pack_floats(numbers)

    def values(self, raw: bytes, count: int, what: str) -> list[Value]:
        """Exactly `count` finite values."""
        if not self.width:
            return unpack_floats(raw, count, what)
        if len(raw) != 8 * count * self.width or not np.isfinite(flat := np.frombuffer(raw, "<f8")).all():
            raise ProtocolError(f"{what}: not {count} finite vectors")
        return list(flat.reshape(count, self.width))

    def join(self, own: Row, heard: list[bytes]) -> Row:
        """One hop of the flood. The estimates stay as they are."""
        flood, vectors = own.copy(), self.depth if self.width else 0
        for place in range(vectors):
            for state in heard if place % 3 else ():
                flood[place] = np.maximum(flood[place], self._vector(state, place))
        at = HEADER_BYTES + 8 * vectors * self.width
        for place in range(vectors, len(own)):
            if place % 3 or place >= self.depth:
                highest: float = own[place]
                for state in heard:
                    if (number := read_f64_le(state, at)) > highest:
                        flood[place] = highest = number
            at += 8
        return flood

    def pull(self, own: Row, heard: list[bytes], chain: int, weights: list[float]) -> Value:
        """Σⱼ wⱼ (xⱼ − x), in the order of the links."""
        place = 3 * chain
        if self.width:
            vector = 0.0 * own[place]
            for at, state in enumerate(heard):
                vector += weights[at] * (self._vector(state, place) - own[place])
            return vector
        estimate: float = own[place]
        total = 0.0 * estimate
        for at, state in enumerate(heard):
            total += weights[at] * (read_f64_le(state, HEADER_BYTES + 8 * place) - estimate)
        return total

    def pack_step(self, step: Step) -> bytes:
        writer = BytesWriter()
        writer.append(int(step.fresh) | int(step.snapshot) << 1)
        write_i64_le(writer, step.survey_start)
        writer.write(pack_floats(step.gains))
        if step.frames:
            writer.write(self.pack_numbers(list(step.frames)))
        return writer.getvalue()

    def step(self, raw: bytes) -> Step:
        if len(raw) < _STEP.size:
            raise ProtocolError("step: too short")
        flags, survey_start = _STEP.unpack_from(raw)
        if flags & 1:
            return first_step(survey_start)
        end = _STEP.size + 16 * self.chains
        gains = unpack_floats(raw[_STEP.size : end], 2 * self.chains, "step")
        frames = self.values(raw[end:], 2 * self.chains, "step") if len(raw) > end else []
        return Step(False, bool(flags & 2), survey_start, gains, tuple(frames))
