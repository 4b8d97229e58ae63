"""A neighbour's story, checked for shape before anything uses it."""

from collections.abc import Callable
from typing import Final

from node_agent.core.state import (
    HEADER_BYTES,
    IDLE,
    REGROUP,
    Header,
    Schema,
    has_fields,
    header_of,
    lost_links,
    phase_of,
)
from protocol.errors import ProtocolError
from protocol.messages import Story
from protocol.packing import unpack_nodes

Schemas = Callable[[int, bool], Schema]
"""By the width of the values, and whether the pass is unsteady."""


class Reading:
    """Raises ProtocolError for a story that no honest node could have sent."""

    links: tuple[int, ...]
    index: int
    """The reader's place among the sender's links; −1 if the sender has dropped it."""
    header: bytes
    schema: Schema
    unsteady: bool

    def __init__(self, schemas: Schemas, story: Story, reader: int, before: "Reading | None" = None) -> None:
        self.story = story
        self.state = state = story.state
        self.share = b""
        """What the reader's weight rule takes from the story. Empty unless the two are in step."""
        if before is not None and story.links == before.story.links:
            self.links, self.index = before.links, before.index
        else:
            self.links = unpack_nodes(story.links)
            self.index = self.links.index(reader) if reader in self.links else -1
        self.deaf = 0 <= self.index < len(story.echo) and not story.echo[self.index]
        """The sender says that it did not hear the reader in the last round."""
        if before is not None and state.startswith(before.header):
            self.header, self.schema, self.unsteady = before.header, before.schema, before.unsteady
        else:
            header = header_of(state)
            self.header, self.unsteady = state[:HEADER_BYTES], header.is_unsteady
            self.schema = schemas(header.extent * has_fields(state), header.is_unsteady)
            if header.since + header.extent * (header.phase == REGROUP) > story.round:
                # No true restart could overrun such an epoch, and such a wave would never be complete.
                raise ProtocolError("state: the epoch begins in a later round, or its wave has come too far")
        self.phase = phase_of(state)
        if has_fields(state):
            self.schema.check(state)
        elif len(state) != HEADER_BYTES and not lost_links(state):
            raise ProtocolError("state: an idle node sends a header alone")


def _absent() -> Reading:
    story = Story(0, Header(IDLE, 0, 0, 0, 0, 0).pack(), b"")
    reading = Reading(lambda _width, _unsteady: Schema(0, 0), story, 0)
    reading.state = b""
    return reading


ABSENT: Final = _absent()
"""Stands for a neighbour whose link is kept, but down in this round. Its state is empty."""
