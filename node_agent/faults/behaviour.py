"""How a lie is written: a Behaviour alters the Draft of each message before it is sent."""

import contextlib
import math
from collections.abc import Sequence
from random import Random

import numpy as np

from node_agent.core.arithmetic import Value
from node_agent.core.audit import replay
from node_agent.core.node import Node
from node_agent.core.reading import Reading
from node_agent.core.state import HEADER_BYTES, REGROUP
from protocol.codec import decode, encode
from protocol.errors import ProtocolError
from protocol.messages import Notice, Round, Story
from protocol.packing import unpack_nodes


class Draft:
    """The message that an honest node would send now."""

    def __init__(self, node: Node, recipient: int | None, told: Story | None, before: Value | None) -> None:
        assert node.story is not None
        self.node = node
        self.story: Story = node.story
        """The message's fields. Replace it with `story._replace(...)` to change any of them."""
        self.notices: tuple[Notice, ...] = node.notices
        self.raw: bytes | None = None
        """If set, these bytes are sent in place of the message."""
        self.withheld = False
        """If set, nothing is sent."""
        self.recipient = recipient
        """The neighbour's number, for a behaviour that is `per_neighbour`."""
        self.random: Random
        """Seeded by the run, the fault and the round."""
        self._told, self._before = told, before

    @property
    def round(self) -> int:
        return self.story.round

    @property
    def links(self) -> Sequence[int]:
        return unpack_nodes(self.story.links)

    @property
    def has_estimate(self) -> bool:
        """False while the nodes regroup after a lost link."""
        return self.story.state[0] != REGROUP

    @property
    def has_update(self) -> bool:
        """Whether the estimate follows from an echo, and is no starting value."""
        return bool(self.story.weights)

    @property
    def estimate(self) -> Value:
        """In the user's units: a float or an array. Only where `has_estimate`."""
        assert self.node.averaging is not None
        return self.node.averaging.certificates[0].from_frame(self.number(self.story.state, 0))

    @estimate.setter
    def estimate(self, value: Value) -> None:
        assert self.node.averaging is not None
        if np.any(value != self.estimate):
            framed = self.node.averaging.certificates[0].to_frame(value)
            self.story = self.story._replace(state=self.with_number(self.story.state, 0, framed))

    @property
    def estimate_before(self) -> Value:
        """The last honest estimate before this one, or this one if it is the first."""
        return self.estimate if self._before is None else self._before

    def number(self, state: bytes, place: int) -> Value:
        """A state's estimate (place 0), highest (1) or negated lowest (2), as it goes on the wire."""
        width = self.node.layout.width
        numbers = np.frombuffer(state, "<f8", width or 1, HEADER_BYTES + 8 * place * (width or 1))
        return numbers if width else float(numbers[0])

    def with_number(self, state: bytes, place: int, value: Value) -> bytes:
        width = self.node.layout.width or 1
        start = HEADER_BYTES + 8 * place * width
        packed = np.broadcast_to(np.asarray(value, "<f8"), width).tobytes()
        return state[:start] + packed + state[start + len(packed) :]

    def shifted(self, state: bytes, place: int, error: float) -> bytes:
        """`state` with `error`, in the user's units, added at `place`. At least one bit changes."""
        assert self.node.averaging is not None
        honest = self.number(state, place)
        false = honest + error * self.node.averaging.certificates[0].scale
        least = np.nextafter(honest, math.copysign(math.inf, error))
        return self.with_number(state, place, np.where(false == honest, least, false))

    def settle(self) -> None:
        """Give the fields the types that they have for a receiver, where it can read them at all.

        Raises TypeError or OverflowError for what cannot be sent.
        """
        self.notices = tuple(self.notices)
        self.raw = None if self.raw is None else bytes(self.raw)
        with contextlib.suppress(ProtocolError):
            _, message = decode(encode(Round(self.story, self.notices)))
            assert isinstance(message, Round)
            self.story, self.notices = message.story, message.notices

    def make_it_add_up(self) -> None:
        """Recompute the state from the echo and the weights as they now stand."""
        self.settle()
        if self._told is None:
            return
        layout, number = self.node.layout, self.node.place.node
        try:
            before, now = Reading(layout, self._told, number), Reading(layout, self.story, number)
            working, step = now.working(layout), layout.step(self.story.step)
            row, momentum, reach = replay(layout, number, before, now, working, step)
        except ProtocolError:
            return  # Another fault has left nothing to compute from.
        state = layout.pack_state(now.header, row, reach)
        self.story = self.story._replace(state=state, momentum=layout.pack_numbers(momentum))


class Behaviour:
    """Subclass this and write `alter`. A fault's parameters are passed to the constructor by name."""

    per_neighbour = False
    """If true, `alter` is called once for each neighbour; otherwise all get the same message."""

    def alter(self, draft: Draft) -> None:
        raise NotImplementedError
