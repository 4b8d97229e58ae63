"""One attempt at the mean of a large value: sums go up a tree and the mean comes down, chunk after chunk.

A chunk is passed on while the next arrives, so a node holds a few of them, its value and the mean. Each link
of the tree carries the same number of frames whatever happens: a node that lacks a part sends empty ones.
"""

import math
import struct
from collections.abc import Sequence
from typing import Any, Final

import numpy as np

from node_agent.programs.letters import Letter
from node_agent.programs.lies import Forger
from node_agent.programs.outline import Chunk, Numbers, Outline, Pieces, padded
from node_agent.programs.port import FRAMES_AHEAD_MAX
from node_agent.programs.precision import are_finite, narrow, rounding_error, widen, working_dtype
from node_agent.programs.rounds import STREAM, Rounds
from node_agent.programs.seat import Seat
from node_agent.programs.values import Blank, Flat, pieces_of
from protocol.errors import ProtocolError

# The sender's depth, and whether the receiver is its parent.
_READY: Final = struct.Struct("<I?")
# The first frame begins with a census: the total weight, and a bit for each node that is in the sum.
_WEIGHT: Final = struct.Struct("<d")
# Coarser than float64's own, so that checking a mean in float64 raises no false alarm.
_PRECISION_FINEST: Final = 1e-13


class Summation:
    """`mean` gives the mean in plain containers, or None if the attempt is not `whole`."""

    def __init__(self, seat: Seat, rounds: Rounds, flat: Flat, weight: float) -> None:
        self._rounds, self._flat, self._own_weight = rounds, flat, weight
        node, self._size, self._wary = seat.place.node, len(seat.names), seat.rules.detect != "off"
        self._alter = Forger(rounds).alter_chunk if rounds.timetable.lies else None
        self._wide = flat.outline.with_dtypes(working_dtype)
        self._peaks = np.array(flat.peaks())
        self._census_bytes = padded(_WEIGHT.size + self._size // 4 + 1)
        self.whole = True
        self.weight, self.members, self.contributors = weight, 1 << node, int(weight > 0) << node
        self.radii: list[float] = []
        """For each segment, how far the true mean can be."""

    def mean(self, parent: int | None, depth: int) -> Any:
        self._blank = Blank(self._flat.outline)
        self._open(parent, depth)
        # Deeper nodes run further ahead of the mean, so that no one waits for a chunk's whole round trip.
        lag = min(2 * depth, FRAMES_AHEAD_MAX - 4) if self._parent else 0
        count = len(self._flat.outline.chunks)
        for step in range(count + lag):
            summed = self._go_up(step) if step < count else []
            if (at := step - lag) >= 0:
                self._go_down(at, summed)
        return self._blank.value() if self.whole else None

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
        if len(frames) < len(senders):
            senders[:], self.whole = frames, False
        return list(frames.values())

    def _go_up(self, at: int) -> list[Numbers]:
        """The chunk's sums. They begin with each segment's weighted sum of largest magnitudes."""
        frames, summed = self._receive(self._children) if self._children else [], []
        frame: Pieces = ()
        try:
            if self.whole:
                summed = self._add(at, frames if at else [*map(self._count, frames)])
                frame = self._packed(summed, self._wide, at) if self._parent else ()
        except ProtocolError:
            self.whole = False
        self._rounds.send_frame(self._parent, frame)
        return summed

    def _count(self, frame: Chunk) -> Chunk:
        """Adds a first frame's census to this node's, and returns the rest of the frame."""
        if len(frame) < self._census_bytes or not 0 <= (weight := _WEIGHT.unpack_from(frame)[0]) < math.inf:
            raise ProtocolError("not a weight and two sets of nodes")
        sets, everyone = (
            int.from_bytes(frame[_WEIGHT.size : self._census_bytes], "little"),
            (1 << self._size) - 1,
        )
        self.weight += weight
        self.members |= sets & everyone
        self.contributors |= sets >> self._size & everyone
        return memoryview(frame)[self._census_bytes :]

    def _census(self) -> bytes:
        sets = self.contributors << self._size | self.members
        return _WEIGHT.pack(self.weight) + sets.to_bytes(self._census_bytes - _WEIGHT.size, "little")

    def _add(self, at: int, frames: Sequence[Chunk]) -> list[Numbers]:
        outline, weight, span = self._flat.outline, self._own_weight, self._flat.outline.span(at)
        own = self._flat.segments[span]
        if self._wide is not outline:
            own = [widen(each, segment.dtype) for each, segment in zip(own, outline.chunks[at], strict=True)]
        sums = [self._peaks[span], *own]
        if weight != 1:
            sums = [each * weight for each in sums]
        for count, frame in enumerate(frames):
            # The first sum goes to memory of its own, since the value's is the caller's.
            pairs = zip(sums, _read(self._wide, at, frame), strict=True)
            sums = [np.add(mine, theirs, out=mine if count else None) for mine, theirs in pairs]
        return sums

    def _go_down(self, at: int, summed: list[Numbers]) -> None:
        frames, outline = self._receive(self._parent) if self._parent else [], self._flat.outline
        frame: Pieces = ()
        try:
            if self.whole:
                mean = self._taken(at, frames[0]) if frames else self._divided(at, summed)
                if self._wary:
                    self._check(mean, outline, at)
                self.radii += mean[0].tolist()
                if self._children:
                    frame = frames if frames and not self._alter else self._packed(mean, outline, at)
        except ProtocolError:
            self.whole = False
        self._rounds.send_frame(self._children, frame)
        # The children need not wait for this copy.
        if self.whole and frames:
            for place, numbers in zip(self._blank.segments[outline.span(at)], mean[1:], strict=True):
                place[:] = numbers

    def _taken(self, at: int, frame: Chunk) -> list[Numbers]:
        if not at:
            self.weight, self.members, self.contributors = 0.0, 0, 0
            frame = self._count(frame)
        if not self.weight:
            raise ProtocolError("a mean of nothing")
        return _read(self._flat.outline, at, frame)

    def _divided(self, at: int, sums: list[Numbers]) -> list[Numbers]:
        """The root's. The quotients go straight into the mean."""
        if not self.weight:
            raise ProtocolError("a mean of nothing")
        outline, terms = self._flat.outline, self.members.bit_count() + 3
        radii, places = [], self._blank.segments[outline.span(at)]
        for magnitude, each, segment, place in zip(
            sums[0].tolist(), sums[1:], outline.chunks[at], places, strict=True
        ):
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
            if each.dtype == place.dtype:
                np.divide(each, self.weight, out=place)
            else:
                place[:] = narrow(each / self.weight, segment.dtype)
        return [np.array(radii), *places]

    def _check(self, mean: list[Numbers], outline: Outline, at: int) -> None:
        dtypes = ["float64", *(segment.dtype for segment in outline.chunks[at])]
        if not (all(map(are_finite, mean, dtypes)) and (mean[0] >= 0).all()):
            raise ProtocolError("the mean is not finite")

    def _packed(self, numbers: list[Numbers], outline: Outline, at: int) -> Pieces:
        census = [] if at else [self._census()]
        if self._alter is None:
            return [*census, *pieces_of(numbers)]
        altered = self._alter(numbers[1:], [segment.dtype for segment in outline.chunks[at]])
        return () if altered is None else [*census, *pieces_of([numbers[0], *altered])]


def _read(outline: Outline, at: int, frame: Chunk) -> list[Numbers]:
    """One float64 for each segment, and then the segments."""
    head = 8 * len(outline.chunks[at])
    segments = outline.read_chunk(at, memoryview(frame)[head:])
    return [np.frombuffer(frame, "<f8", head // 8), *segments]
