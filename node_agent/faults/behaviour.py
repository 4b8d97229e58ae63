"""How a lie is written: a Behaviour alters the Draft of each message before it is sent."""

import contextlib
import math
from collections.abc import Sequence
from random import Random

import numpy as np

from node_agent.core.arithmetic import Value
from node_agent.core.node import Node
from node_agent.core.parts import Algorithm, Replica
from node_agent.core.reading import Reading
from node_agent.core.state import Field, Schema, has_fields
from node_agent.faults.hearing import Hearing
from protocol.codec import decode, encode
from protocol.errors import ProtocolError
from protocol.messages import Notice, Round, Story
from protocol.packing import unpack_nodes


class Draft:
    """The message that an honest node would send now."""

    def __init__(
        self,
        node: Node,
        recipient: int | None,
        told: Story | None,
        before: Value | None,
        persona: Replica | None = None,
    ) -> None:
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
        self._told, self._before, self._persona = told, before, persona

    @property
    def round(self) -> int:
        return self.story.round

    @property
    def links(self) -> Sequence[int]:
        return unpack_nodes(self.story.links)

    @property
    def has_estimate(self) -> bool:
        """False while the nodes regroup after a lost link."""
        return has_fields(self.story.state) and self.node.algorithm is not None

    @property
    def has_update(self) -> bool:
        """Whether the estimate follows from an echo, and is no starting value."""
        return bool(self.story.weights)

    @property
    def echoed(self) -> list[int]:
        """The places in the echo that hold an estimate. Only where `has_update`."""
        return [at for at, each in enumerate(self.story.echo) if each and self.schema.fits(each)]

    @property
    def estimate(self) -> Value:
        """In the user's units: a float or an array. Only where `has_estimate`."""
        return self._algorithm.from_wire(self._algorithm.update.estimate.of(self.story.state))

    @estimate.setter
    def estimate(self, value: Value) -> None:
        if np.any(value != self.estimate):
            self.overwrite(self._algorithm.to_wire(value))

    @property
    def estimate_before(self) -> Value:
        """The last honest estimate before this one, or this one if it is the first."""
        estimate = self.estimate
        return (
            self._before
            if self._before is not None and np.shape(self._before) == np.shape(estimate)
            else estimate
        )

    @property
    def schema(self) -> Schema:
        """The fields of the state. Only where `has_estimate`."""
        return self._algorithm.update.schema

    @property
    def _algorithm(self) -> Algorithm:
        assert self.node.algorithm is not None
        return self.node.algorithm

    def overwrite(self, number: Value) -> None:
        """Send this, as it is, for the estimate. It may be NaN or infinite."""
        self.story = self.story._replace(
            state=self._algorithm.update.estimate.replaced(self.story.state, number)
        )

    def shift(self, error: float) -> None:
        """Add `error`, in the user's units, to the estimate. At least one bit changes."""
        self.story = self.story._replace(state=self.shifted(self.story.state, error))

    def misshape(self) -> None:
        """Send one number too many."""
        self.story = self.story._replace(state=self.story.state + bytes(8))

    def shifted(self, state: bytes, error: float, field: Field | None = None) -> bytes:
        """A state, sent or echoed, with `error` added to its estimate or to another field."""
        field = field or self._algorithm.update.estimate
        honest = field.of(state)
        false = honest + error * self._algorithm.scale()
        least = np.nextafter(honest, math.copysign(math.inf, error))
        return field.replaced(state, np.where(false == honest, least, false))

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
        updates, number = self.node.updates, self.node.place.node
        try:
            before, now = (
                Reading(updates.schema, self._told, number),
                Reading(updates.schema, self.story, number),
            )
            if len(now.story.echo) == len(now.links) and has_fields(now.state):
                state, momentum = updates.of(now.schema.width, now.unsteady).redo(number, before, now)
                self.story = self.story._replace(state=state, momentum=momentum)
        except ProtocolError:
            return  # Another fault has left nothing to compute from.

    def retell(self) -> None:
        """Say all that an honest node would, had it really heard each echo that was sent to this recipient.

        It needs a behaviour that `retells`, and works once in a round.
        """
        persona, self._persona = self._persona, None
        if persona is not None:
            # After a story that no honest node could tell, the persona cannot go on.
            with contextlib.suppress(Exception):
                self.story = persona.follow(self.story, unpack_nodes(self.story.links))


class Behaviour:
    """Subclass this and write `alter`. A fault's parameters are passed to the constructor by name."""

    per_neighbour = False
    """If true, `alter` is called once for each neighbour; otherwise all get the same message."""
    retells = False
    """If true, `Draft.retell` can be used."""
    on_link = False
    """If true, the fault names a link, and both its ends behave so."""

    def alter(self, draft: Draft) -> None:
        raise NotImplementedError

    def listen(self, hearing: Hearing) -> None:
        """Alter what the node hears in this round, if you wish."""
