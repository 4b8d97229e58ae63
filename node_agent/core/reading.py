"""A neighbour's story, checked for shape before anything uses it."""

from librt.strings import read_u32_le

from node_agent.core.state import HEADER_BYTES, REGROUP, Layout, header_of
from protocol.errors import ProtocolError
from protocol.messages import Story, WeightRow
from protocol.packing import check_floats, count_nodes, unpack_floats, unpack_nodes


class Reading:
    """Raises ProtocolError for a story that no honest node could have sent."""

    links: tuple[int, ...]
    index: int
    """The reader's place among the sender's links; −1 if the sender has dropped it."""
    header: bytes

    def __init__(self, layout: Layout, story: Story, reader: int, before: "Reading | None" = None) -> None:
        self.story = story
        self.state = state = story.state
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
        if state[0] != REGROUP:
            layout.check(state)
        elif len(state) != HEADER_BYTES:
            raise ProtocolError("state: a regrouping node sends a header alone")

    def working(self, layout: Layout) -> "Working":
        return Working(layout, self.story, len(self.links))

    def check_like(self, own: Story, size: int) -> None:
        """Check the probes and the optimiser's fields. In step with us, a node sends the same ones."""
        story, degree = self.story, len(self.links)
        if len(own.probes):
            check_floats(story.probes, len(own.probes) // 8, "probes")
        if own.row is not None:
            _check_row(story.row, size)
        elif own.terms is not None:
            if story.terms is None or not abs(story.terms.diagonal) <= 1e150:
                raise ProtocolError("the gradient terms are missing or out of range")
            if len(own.terms.cross):
                check_floats(story.terms.cross, degree, "gradient terms")
        if len(own.offers):
            check_floats(story.offers, degree, "offers")


class Working:
    """The momentum and weights with which a story says how its state came about."""

    def __init__(self, layout: Layout, story: Story, degree: int) -> None:
        regrouping = story.state[0] == REGROUP
        self.momentum = [] if regrouping else layout.values(story.momentum, layout.chains, "momentum")
        self.weights: tuple[list[float], ...] = ()
        if story.weights:
            flat = unpack_floats(story.weights, layout.chains * degree, "weights")
            self.weights = (flat,) if layout.chains == 1 else (flat[:degree], flat[degree:])


def _check_row(row: WeightRow | None, size: int) -> None:
    if row is None:
        raise ProtocolError("the weight row is missing")
    nodes = row.nodes
    count, known = count_nodes(nodes), 0
    while known < count and int(read_u32_le(nodes, 4 * known)) < size:
        known += 1
    if not 0 < known == count:
        raise ProtocolError("the weight row names no node, or an unknown one")
    check_floats(row.weights, count, "weight row")
