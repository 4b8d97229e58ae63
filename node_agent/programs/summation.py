"""One attempt at the mean of a large value: sums go up a tree and the mean comes down, chunk after chunk.

A chunk is passed on while the next arrives, so a node holds a few of them, its value and the mean. Each link
of the tree carries the same number of frames whatever happens: a node that lacks a part sends empty ones.
"""

import math
import struct
from collections.abc import Iterator, Sequence
from typing import Final

import numpy as np

from node_agent.programs.letters import Letter
from node_agent.programs.lies import Forger
from node_agent.programs.outline import Chunk, Numbers, Outline, Pieces
from node_agent.programs.port import FRAMES_AHEAD_MAX
from node_agent.programs.precision import are_finite, narrow, peak, rounding_error, widen, working_dtype
from node_agent.programs.rounds import STREAM, Rounds
from node_agent.programs.seat import Seat
from node_agent.programs.values import Flat, pieces_of
from protocol.errors import ProtocolError

# The sender's depth, and whether the receiver is its parent.
_READY: Final = struct.Struct("<I?")
# The first frame has the total weight, and then a bit for each node that is in the sum.
_WEIGHT: Final = struct.Struct("<d")
# Coarser than float64's own, so that checking a mean in float64 raises no false alarm.
_PRECISION_FINEST: Final = 1e-13


class Summation:
    """`mean` yields the mean's segments. They mean nothing unless the attempt is `whole` afterwards."""

    def __init__(self, seat: Seat, rounds: Rounds, flat: Flat, weight: float) -> None:
        self._rounds, self._flat, self._own_weight = rounds, flat, weight
        node, self._size, self._wary = seat.place.node, len(seat.names), seat.rules.detect != "off"
        self._alter = Forger(rounds).alter_chunk if rounds.timetable.lies else None
        self._wide = flat.outline.with_dtypes(working_dtype)
        self.whole = True
        self.weight, self.members, self.contributors = weight, 1 << node, int(weight > 0) << node
        self.radii: list[float] = []
        """For each segment, how far the true mean can be."""

    def mean(self, parent: int | None, depth: int) -> Iterator[Numbers]:
        self._open(parent, depth)
        # Deeper nodes run further ahead of the mean, so that no one waits for a chunk's whole round trip.
        lag = min(2 * depth, FRAMES_AHEAD_MAX - 4) if self._parent else 0
        count = len(self._flat.outline.chunks)
        for step in range(-1, count + lag):
            summed = self._go_up(step) if step < count else None
            if (at := step - lag) >= -1:
                yield from self._go_down(at, summed)

    def _open(self, parent: int | None, depth: int) -> None:
        """Both ends decide alike whether a link is used. Depths rise along those, so there is no loop."""
        rounds = self._rounds
        used = None if parent in rounds.conditions_ahead().down else parent
        mailing = [([each], Letter(STREAM, _READY.pack(depth, each == used))) for each in rounds.links]
        ready = {
            each: _READY.unpack(letter.outline)
            for each, letter in rounds.open_stream(mailing).items()
            if len(letter.outline) == _READY.size
        }
        self._parent = [each for each, (theirs, _) in ready.items() if each == used and theirs < depth]
        self._children = [each for each, (theirs, chosen) in ready.items() if chosen and theirs > depth]
        self.whole = len(ready) == len(rounds.links) and (parent is None or bool(self._parent))

    def _receive(self, senders: list[int]) -> list[Chunk]:
        frames = self._rounds.receive_frames(senders)
        senders[:], self.whole = list(frames), self.whole and len(frames) == len(senders)
        return list(frames.values())

    def _go_up(self, at: int) -> list[Numbers] | None:
        """The chunk's sums. They begin with each segment's weighted sum of largest magnitudes."""
        frames, summed = self._receive(self._children), None
        frame: Pieces = ()
        try:
            if self.whole and at < 0:
                frame = [self._count(frames)]
            elif self.whole:
                summed = self._add(at, frames)
                frame = self._packed(summed, self._wide, at) if self._parent else ()
        except ProtocolError:
            self.whole = False
        self._rounds.send_frame(self._parent, frame)
        return summed

    def _count(self, frames: Sequence[Chunk]) -> bytes:
        for frame in frames:
            weight, members, contributors = self._read_census(frame)
            self.weight += weight
            self.members |= members
            self.contributors |= contributors
        return self._census()

    def _census(self) -> bytes:
        sets = self.contributors << self._size | self.members
        return _WEIGHT.pack(self.weight) + sets.to_bytes(self._size // 4 + 1, "little")

    def _read_census(self, frame: Chunk) -> tuple[float, int, int]:
        if len(frame) != len(self._census()) or not 0 <= (weight := _WEIGHT.unpack_from(frame)[0]) < math.inf:
            raise ProtocolError("not a weight and two sets of nodes")
        sets, everyone = int.from_bytes(frame[_WEIGHT.size :], "little"), (1 << self._size) - 1
        return weight, sets & everyone, sets >> self._size & everyone

    def _add(self, at: int, frames: Sequence[Chunk]) -> list[Numbers]:
        outline, weight = self._flat.outline, self._own_weight
        own, dtypes = self._flat.segments[outline.span(at)], [each.dtype for each in outline.chunks[at]]
        sums = [np.array([*map(peak, own, dtypes)]), *map(widen, own, dtypes)]
        if weight != 1:
            sums = [each * weight for each in sums]
        for count, frame in enumerate(frames):
            # The first sum goes to memory of its own, since the value's is the caller's.
            pairs = zip(sums, _read(self._wide, at, frame), strict=True)
            sums = [np.add(mine, theirs, out=mine if count else None) for mine, theirs in pairs]
        return sums

    def _go_down(self, at: int, summed: list[Numbers] | None) -> Sequence[Numbers]:
        outline, frames = self._flat.outline, self._receive(self._parent)
        mean = None
        frame: Pieces = ()
        try:
            if self.whole and at < 0:
                if frames:
                    self.weight, self.members, self.contributors = self._read_census(frames[0])
                self.whole, frame = 0 < self.weight < math.inf, [self._census()]
            elif self.whole:
                mean = _read(outline, at, frames[0]) if frames else self._divided(at, summed or [])
                if self._wary:
                    self._check(mean, outline, at)
                self.radii += mean[0].tolist()
                if self._children:
                    frame = frames if frames and not self._alter else self._packed(mean, outline, at)
        except ProtocolError:
            self.whole = False
        self._rounds.send_frame(self._children, frame if self.whole else ())
        if at < 0:
            return ()
        return mean[1:] if mean and self.whole else self._flat.segments[outline.span(at)]

    def _divided(self, at: int, sums: list[Numbers]) -> list[Numbers]:
        segments, terms = self._flat.outline.chunks[at], self.members.bit_count() + 3
        radii, means = [], []
        for magnitude, each, segment in zip(sums[0].tolist(), sums[1:], segments, strict=True):
            working, highest = np.finfo(each.dtype), magnitude / self.weight
            error = terms * (
                max(float(working.eps), _PRECISION_FINEST) * highest + float(working.tiny) / self.weight
            )
            radii.append(error + rounding_error(highest + error, segment.dtype))
            # No partial sum is larger than the sum of the magnitudes.
            if not (
                2 * max(magnitude, self.weight) < float(working.max) and self.weight > float(working.tiny)
            ):
                raise ProtocolError("the sum may have overflowed")
            means.append(narrow(each / self.weight, segment.dtype))
        return [np.array(radii), *means]

    def _check(self, mean: list[Numbers], outline: Outline, at: int) -> None:
        dtypes = ["float64", *(segment.dtype for segment in outline.chunks[at])]
        if not (all(map(are_finite, mean, dtypes)) and (mean[0] >= 0).all()):
            raise ProtocolError("the mean is not finite")

    def _packed(self, numbers: list[Numbers], outline: Outline, at: int) -> Pieces:
        if self._alter is None:
            return pieces_of(numbers)
        altered = self._alter(numbers[1:], [segment.dtype for segment in outline.chunks[at]])
        return () if altered is None else pieces_of([numbers[0], *altered])


def _read(outline: Outline, at: int, frame: Chunk) -> list[Numbers]:
    """One float64 for each segment, and then the segments."""
    head = 8 * len(outline.chunks[at])
    segments = outline.read_chunk(at, memoryview(frame)[head:])
    return [np.frombuffer(frame, "<f8", head // 8), *segments]
