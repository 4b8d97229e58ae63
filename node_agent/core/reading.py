"""A neighbour's story, checked for shape before anything uses it."""

from node_agent.core.state import HEADER_BYTES, REGROUP, Schema, header_of, phase_of
from protocol.errors import ProtocolError
from protocol.messages import Story
from protocol.packing import unpack_nodes


class Reading:
    """Raises ProtocolError for a story that no honest node could have sent."""

    links: tuple[int, ...]
    index: int
    """The reader's place among the sender's links; −1 if the sender has dropped it."""
    header: bytes

    def __init__(self, schema: Schema, story: Story, reader: int, before: "Reading | None" = None) -> None:
        self.story = story
        self.state = state = story.state
        self.share = b""
        """What the reader's weight rule takes from the story. Empty unless the two are in step."""
        if before is not None and story.links == before.story.links:
            self.links, self.index = before.links, before.index
        else:
            self.links = unpack_nodes(story.links)
            self.index = self.links.index(reader) if reader in self.links else -1
        if before is not None and state.startswith(before.header):
            self.header = before.header
        elif header_of(state).since > story.round:
            # No true restart could overrun such an epoch.
            raise ProtocolError("state: the epoch begins in a later round")
        else:
            self.header = state[:HEADER_BYTES]
        self.phase = phase_of(state)
        if self.phase != REGROUP:
            schema.check(state)
        elif len(state) != HEADER_BYTES:
            raise ProtocolError("state: a regrouping node sends a header alone")
