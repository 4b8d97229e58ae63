"""The bytes of a node's public state. Nothing else knows where a field lies in them.

A state is a header, the fields that its algorithm has declared in a Schema, a tail of further values if
the Schema allows one and, during the survey, the set of nodes heard of.
"""

import struct
from hashlib import blake2b
from typing import Final

import numpy as np
from librt.strings import read_f64_le

from node_agent.core.arithmetic import SCALARS, VECTORS, Value
from protocol.errors import ProtocolError
from protocol.packing import are_finite, pack_floats, pack_nodes, unpack_floats, unpack_nodes

REGROUP: Final = 0
SURVEY: Final = 1
AVERAGE: Final = 2
IDLE: Final = 3
UNSTEADY: Final = 4

STAMP_BYTES: Final = 16
_NO_STAMP: Final = bytes(STAMP_BYTES)
_HEADER: Final = struct.Struct(f"<BBxxIQII{STAMP_BYTES}s")
HEADER_BYTES: Final = 24 + STAMP_BYTES
_UNSTEADY_STAMP: Final = struct.Struct("<Q?7x")


class Header:
    """Equal at all nodes while they average undisturbed. It is never changed, only replaced."""

    def __init__(
        self,
        phase: int,
        tries: int,
        cycle: int,
        since: int,
        origin: int,
        extent: int,
        stamp: bytes = _NO_STAMP,
    ) -> None:
        self.phase = phase
        self.tries = tries
        """Restarts in a row for which no lost link was to blame."""
        self.cycle = cycle
        self.since = since
        self.origin = origin
        """(since, origin) names the epoch: the round and the node of the latest restart."""
        self.extent = extent
        """The width of the values; a wave's depth; or 1 for a node that idles after an unsteady pass."""
        self.stamp = stamp
        """A digest of all floods so far. In an unsteady pass it holds `start` and `plain`."""

    def pack(self) -> bytes:
        return _HEADER.pack(
            self.phase, self.tries, self.cycle, self.since, self.origin, self.extent, self.stamp
        )

    def stamped(self, common: bytes) -> "Header":
        """After a flood that has brought all nodes these bytes."""
        stamp = blake2b(self.stamp + common, digest_size=STAMP_BYTES).digest()
        return Header(AVERAGE, self.tries, self.cycle, self.since, self.origin, self.extent, stamp)

    def opening(self, phase: int, cycle: int, width: int) -> "Header":
        """For starting values."""
        tries = self.tries if cycle == self.cycle else 0
        return Header(phase, tries, cycle, self.since, self.origin, width, self.stamp)

    @property
    def start(self) -> int:
        """The round that an unsteady pass goes on from; 0 if it begins the epoch."""
        return int.from_bytes(self.stamp[:8], "little")

    @property
    def plain(self) -> bool:
        """Acceleration has failed in this cycle."""
        return self.stamp[8] > 0

    @property
    def is_unsteady(self) -> bool:
        """Of an unsteady pass, or idle after one."""
        return self.phase == UNSTEADY or (self.phase == IDLE and self.extent > 0)

    def unsteady(self, tries: int, cycle: int, start: int, plain: bool) -> "Header":
        """In this epoch."""
        return Header(UNSTEADY, tries, cycle, self.since, self.origin, 0, _UNSTEADY_STAMP.pack(start, plain))

    def carried_on(self, cycle: int, width: int, start: int) -> "Header":
        """For the starting values of an unsteady pass."""
        header = self.unsteady(self.tries, self.cycle, start, self.plain and cycle == self.cycle)
        return header.opening(UNSTEADY, cycle, width)

    def is_later_than(self, other: "Header") -> bool:
        """By epoch."""
        return self.since > other.since or (self.since == other.since and self.origin > other.origin)


def phase_of(state: bytes) -> int:
    return state[0]


def has_fields(state: bytes) -> bool:
    """A regrouping or idle node sends none."""
    return state[0] != REGROUP and state[0] != IDLE


def is_unsteady(state: bytes) -> bool:
    """An empty state stands for a link that is down, and is not."""
    return len(state) > 0 and state[0] >= IDLE and header_of(state).is_unsteady


def header_of(state: bytes) -> Header:
    if len(state) < HEADER_BYTES or state[0] > UNSTEADY or state[2] or state[3]:
        raise ProtocolError("state: no valid header")
    return Header(*_HEADER.unpack_from(state))


def pack_wave(header: Header, lost: set[tuple[int, int]]) -> bytes:
    """A regrouping node's state. Each lost link is the node that dropped it, and then its other end."""
    return header.pack() + pack_nodes([node for link in sorted(lost) for node in link])


def lost_links(state: bytes) -> list[tuple[int, int]]:
    if state[0] != REGROUP or len(state) == HEADER_BYTES:
        return []
    if len(state) % 8:
        raise ProtocolError("state: the lost links are not pairs of nodes")
    nodes = unpack_nodes(state[HEADER_BYTES:])
    return list(zip(nodes[::2], nodes[1::2], strict=True))


class Field:
    """One number of a state, or one vector. A flooded one becomes its neighbourhood's maximum each round."""

    def __init__(self, name: str, place: int, offset: int, width: int, flooded: bool) -> None:
        self.name, self.width, self.flooded = name, width, flooded
        self.place, self.offset = place, offset

    def of(self, state: bytes) -> Value:
        if self.width:
            return np.frombuffer(state, "<f8", self.width, self.offset)
        return read_f64_le(state, self.offset)

    def number(self, state: bytes) -> float:
        """`of` for a single number. Compiled, it makes no object."""
        return read_f64_le(state, self.offset)

    def replaced(self, state: bytes, value: Value) -> bytes:
        packed = np.broadcast_to(np.asarray(value, "<f8"), self.width or 1).tobytes()
        return state[: self.offset] + packed + state[self.offset + len(packed) :]

    def pull(self, own: bytes, heard: tuple[bytes, ...], weights: list[float]) -> Value:
        """Σⱼ wⱼ (xⱼ − x), in the order of the links."""
        if self.width:
            vector = self.of(own)
            pulled = 0.0 * vector
            for link, state in enumerate(heard):
                pulled += weights[link] * (self.of(state) - vector)
            return pulled
        offset = self.offset
        number = read_f64_le(own, offset)
        total = 0.0 * number
        for link, state in enumerate(heard):
            total += weights[link] * (read_f64_le(state, offset) - number)
        return total


_TAIL: Final = Field("tail", -1, -1, 0, False)


class Schema:
    """The fields of a state, in the order in which they are declared. `width` is that of the values.

    `size` is the number of nodes in a survey, and `tail_max` the most values in a tail.
    """

    def __init__(self, size: int, width: int, tail_max: int = 0) -> None:
        self.width = width
        self.arithmetic = VECTORS if width else SCALARS
        self.fields: list[Field] = []
        self.state_bytes = HEADER_BYTES
        """Without the tail and the survey."""
        self.reach_bytes = (size + 63) // 64 * 8
        self._value_bytes = 8 * (width or 1)
        self.tail_bytes_max = tail_max * self._value_bytes
        self._flooded_vectors: list[Field] = []
        self._flooded_numbers: list[Field] = []

    def value(self, name: str, flooded: bool = False) -> Field:
        """Declare a field as wide as the values."""
        return self._declare(name, self.width, flooded)

    def number(self, name: str, flooded: bool = False) -> Field:
        return self._declare(name, 0, flooded)

    def _declare(self, name: str, width: int, flooded: bool) -> Field:
        field = Field(name, len(self.fields), self.state_bytes, width, flooded)
        self.fields.append(field)
        self.state_bytes += 8 * (width or 1)
        if flooded:
            (self._flooded_vectors if width else self._flooded_numbers).append(field)
        return field

    def fits(self, state: bytes) -> bool:
        """By its length."""
        tail = self._tail_end(state) - self.state_bytes
        return 0 <= tail <= self.tail_bytes_max and tail % self._value_bytes == 0

    def check(self, state: bytes) -> None:
        if not self.fits(state):
            raise ProtocolError(f"state: {len(state)} bytes is the wrong length")
        if not (
            np.isfinite(self._flat(state, HEADER_BYTES)).all()
            if self.width
            else are_finite(state, HEADER_BYTES, self._tail_end(state))
        ):
            raise ProtocolError("state: a number is not finite")

    def _tail_end(self, state: bytes) -> int:
        return len(state) - (self.reach_bytes if state[0] == SURVEY else 0)

    def _flat(self, state: bytes, start: int) -> Value:
        return np.frombuffer(state, "<f8", max(0, self._tail_end(state) - start) // 8, start)

    def tail(self, state: bytes) -> list[Value]:
        if self.width:
            return list(self._flat(state, self.state_bytes).reshape(-1, self.width))
        return [read_f64_le(state, at) for at in range(self.state_bytes, self._tail_end(state), 8)]

    def blank(self, reach: int) -> "State":
        return State([np.zeros(each.width) if each.width else 0.0 for each in self.fields], reach)

    def unpack(self, state: bytes) -> "State":
        unpacked = State([field.of(state) for field in self.fields], self.reach(state))
        if self.tail_bytes_max:
            unpacked.tail = self.tail(state)
        return unpacked

    def reach(self, state: bytes) -> int:
        return int.from_bytes(state[self._tail_end(state) :], "little") if state[0] == SURVEY else 0

    def pack(self, header: bytes, state: "State") -> bytes:
        packed = header + self.pack_values(state.values)
        if state.tail:
            packed += self.pack_values(state.tail)
        return packed + self.pack_reach(state.reach) if header[0] == SURVEY else packed

    def pack_reach(self, reach: int) -> bytes:
        return reach.to_bytes(self.reach_bytes, "little")

    def flood(self, own: bytes, heard: tuple[bytes, ...]) -> "State":
        """`own` after one hop: the flooded fields are the neighbourhood's maxima, the reach its union."""
        state = self.unpack(own)
        values, numbers, surveying = state.values, self._flooded_numbers, own[0] == SURVEY
        for field in self._flooded_vectors:
            for other in heard:
                values[field.place] = np.maximum(values[field.place], field.of(other))
        # Neighbours mostly hold the same flood, and only the different ones can change it.
        known = own[numbers[0].offset if numbers else self.state_bytes :]
        for other in heard:
            if not other.endswith(known):
                for field in numbers:
                    highest: float = values[field.place]
                    if (number := read_f64_le(other, field.offset)) > highest:
                        values[field.place] = number
                if surveying:
                    state.widen(self.reach(other))
        return state

    def first_difference(self, one: bytes, other: bytes) -> tuple[Field, float, float] | None:
        """The first field in which two whole states have other bits, with the numbers that differ."""
        for field in self.fields:
            if found := first_differing(field.of(one), field.of(other)):
                return field, found[0], found[1]
        # What one tail lacks shows as NaN.
        tails = [self._flat(each, self.state_bytes) for each in (one, other)]
        longest = max(len(tails[0]), len(tails[1]))
        found = first_differing(*[np.append(each, [np.nan] * (longest - len(each))) for each in tails])
        return None if found is None else (_TAIL, found[0], found[1])

    def same_reach(self, one: bytes, other: bytes) -> bool:
        return self.reach(one) == self.reach(other)

    def pack_values(self, values: list[Value]) -> bytes:
        if self.width:
            return b"".join([np.ascontiguousarray(each, "<f8").data for each in values])
        return pack_floats(values)

    def unpack_values(self, raw: bytes, count: int, what: str) -> list[Value]:
        """Exactly `count` finite values."""
        if not self.width:
            return unpack_floats(raw, count, what)
        if len(raw) != 8 * count * self.width or not np.isfinite(flat := np.frombuffer(raw, "<f8")).all():
            raise ProtocolError(f"{what}: not {count} finite vectors")
        return list(flat.reshape(count, self.width))


class State:
    """A state while it is being computed."""

    def __init__(self, values: list[Value], reach: int) -> None:
        self.values = values
        self.tail: list[Value] = []
        self.reach = reach
        """The nodes heard of, as bits."""
        self.widened = False
        """The last hop has added one."""

    def __getitem__(self, field: Field) -> Value:
        return self.values[field.place]

    def __setitem__(self, field: Field, value: Value) -> None:
        self.values[field.place] = value

    def widen(self, reach: int) -> None:
        if reach | self.reach != self.reach:
            self.reach, self.widened = reach | self.reach, True


def first_differing(one: Value, other: Value) -> tuple[float, float] | None:
    """The first components of two values whose bits differ."""
    ours, theirs = np.ravel(one), np.ravel(other)
    for at in np.flatnonzero(ours.view(np.int64) != theirs.view(np.int64))[:1]:
        return float(ours[at]), float(theirs[at])
    return None
