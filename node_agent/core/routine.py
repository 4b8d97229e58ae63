"""The audit of an ordinary round, in one piece: plain numbers, one chain, a neighbour in step with us.

Nearly every story is such a one, and the general audit spends most of its time on the cases that it is not.
This can only accept. Whatever it has a doubt about goes to the general audit, which also names the breach.
"""

import struct
from functools import lru_cache
from math import isfinite
from typing import Final

from node_agent.core.reading import Reading
from node_agent.core.state import HEADER_BYTES, SURVEY, Layout, Step
from protocol.messages import Story

_FLOOD_START: Final = HEADER_BYTES + 8
_ONE: Final = struct.Struct("<d")


@lru_cache(maxsize=256)
def _readers(degree: int, state_bytes: int) -> tuple[struct.Struct, struct.Struct]:
    """For a story's weights, and for the estimates in its joined echo."""
    entry = f"{HEADER_BYTES}xd{state_bytes - _FLOOD_START}x"
    return struct.Struct(f"<{degree}d"), struct.Struct("<" + entry * degree)


class Routine:
    def __init__(self, layout: Layout, node: int) -> None:
        self._layout, self._node = layout, node
        self._flood = struct.Struct(f"<{layout.depth + layout.signals - 1}d").unpack

    def accept(
        self, own: Story, step: Step, said: bytes, weight: float, before: Reading, story: Story
    ) -> Reading | None:
        """`said` is our state of the last round, and `weight` our weight for the link since."""
        last, state, echo, index = before.story, story.state, story.echo, before.index
        header, degree, length = state[:HEADER_BYTES], len(before.links), len(said)
        if (
            story.step != own.step
            or story.links != last.links
            or header != own.state[:HEADER_BYTES]
            or header[0] != said[0]
            or len(state) != length
            or len(echo) != degree
            or echo[index] != said
            or len(story.weights) != 8 * degree
            or set(map(len, echo)) != {length}
        ):
            return None
        weights_of, estimates_of = _readers(degree, length)
        layout = self._layout
        now = Reading(layout, story, self._node, before)
        weights, old, row = weights_of.unpack(story.weights), before.row, now.row
        estimate = old[0]
        pull = 0.0 * estimate
        for each, heard in zip(weights, estimates_of.unpack(b"".join(echo)), strict=False):
            pull += each * (heard - estimate)
        change = step.gains[1] * before.momentum[0] + step.gains[0] * pull
        estimate += change
        if step.frames:
            estimate, change = (estimate - step.frames[0]) * step.frames[1], change * step.frames[1]
        if row[0] != estimate or weights[index] != weight or story.momentum != _ONE.pack(change):
            return None
        # Neighbours mostly hold the same flood, so only the different ones are unpacked.
        end = layout.state_bytes
        floods = {each[_FLOOD_START:end] for each in echo}
        floods.discard(last.state[_FLOOD_START:end])
        flood = tuple(map(max, old[1:], *map(self._flood, floods))) if floods else old[1:]
        if header[0] == SURVEY:
            known = reach = layout.reach(last.state)
            for other in echo:
                reach |= int.from_bytes(other[end:], "little")
            if reach != layout.reach(state):
                return None
            if reach != known:
                flood = (*flood[:2], story.round - step.survey_start, *flood[3:])
        if step.snapshot:
            flood = (estimate, -estimate, *flood[2:4], *row[layout.gradient :])
        if row[1:] != flood or not isfinite(change):
            return None
        now.momentum, now.weights = (change,), (weights,)
        return now
