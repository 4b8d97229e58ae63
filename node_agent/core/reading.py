"""A neighbour's story, unpacked and checked for shape before anything uses it."""

from collections.abc import Sequence

from node_agent.core.arithmetic import Value
from node_agent.core.state import HEADER_BYTES, REGROUP, Header, Layout, Row
from protocol.errors import ProtocolError
from protocol.messages import Story
from protocol.packing import unpack_floats, unpack_nodes


class Reading:
    """Raises ProtocolError for a story that no honest node could have sent."""

    row: Row = ()
    momentum: Sequence[Value] = ()
    weights: Sequence[Sequence[float]] = ()
    probes: Sequence[float] = ()
    power: tuple[Sequence[int], Sequence[float]] = ((), ())
    cross: Sequence[float] = ()
    offers: Sequence[float] = ()
    links: tuple[int, ...]
    index: int
    """The reader's place among the sender's links; −1 if the sender has dropped it."""

    def __init__(self, layout: Layout, story: Story, reader: int, before: "Reading | None" = None) -> None:
        self.story = story
        if before is not None and story.links == before.story.links:
            self.links, self.index = before.links, before.index
        else:
            self.links = unpack_nodes(story.links)
            self.index = self.links.index(reader) if reader in self.links else -1
        state = story.state
        self.header = state[:HEADER_BYTES]
        if (before is None or self.header != before.header) and Header.of(state).since > story.round:
            # No true restart could overrun such an epoch.
            raise ProtocolError("state: the epoch begins in a later round")
        if state[0] != REGROUP:
            self.row = layout.checked_row(state)
        elif len(state) != HEADER_BYTES:
            raise ProtocolError("state: a regrouping node sends a header alone")

    def read_working(self, layout: Layout, before: "Reading | None" = None) -> None:
        """Unpack what an audit needs besides the state."""
        story = self.story
        if self.row:
            self.momentum = layout.values(story.momentum, layout.chains, "momentum")
        if before is not None and story.weights == before.story.weights and self.links is before.links:
            self.weights = before.weights
        elif story.weights:
            degree = len(self.links)
            flat = unpack_floats(story.weights, layout.chains * degree, "weights")
            self.weights = (flat,) if layout.chains == 1 else (flat[:degree], flat[degree:])

    def read_like(self, own: Story, size: int) -> None:
        """Unpack the probes and the optimiser's fields. In step with us, a node sends the same ones."""
        story = self.story
        if own.probes:
            self.probes = unpack_floats(story.probes, len(own.probes) // 8, "probes")
        if own.row is not None:
            if story.row is None:
                raise ProtocolError("the weight row is missing")
            nodes = unpack_nodes(story.row.nodes)
            if not nodes or max(nodes) >= size:
                raise ProtocolError("the weight row names no node, or an unknown one")
            self.power = nodes, unpack_floats(story.row.weights, len(nodes), "weight row")
        elif own.terms is not None:
            if story.terms is None or not abs(story.terms.diagonal) <= 1e150:
                raise ProtocolError("the gradient terms are missing or out of range")
            if own.terms.cross:
                self.cross = unpack_floats(story.terms.cross, len(self.links), "gradient terms")
        if own.offers:
            self.offers = unpack_floats(story.offers, len(self.links), "offers")
