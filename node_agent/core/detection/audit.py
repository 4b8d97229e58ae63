"""The checks that need nothing but two consecutive stories of a node, so that anyone can repeat them.

The update's check is the first condition of the paper's detection algorithm, in section 7.2.
"""

from collections.abc import Sequence

from node_agent.core.parts import Breach
from node_agent.core.reading import Reading
from node_agent.core.state import Schema, first_differing, has_fields
from node_agent.core.updates import Updates
from protocol.errors import ProtocolError


class Auditor:
    def __init__(self, updates: Updates) -> None:
        self._updates = updates

    def schema(self, width: int, unsteady: bool) -> Schema:
        return self._updates.schema(width, unsteady)

    def audit(self, node: int, before: Reading | None, now: Reading) -> Breach | None:
        """Check that `now` follows from `before`."""
        if before is not None and (breach := audit_shape(before, now)):
            return breach
        if not has_fields(now.state):
            return None
        try:
            state, momentum = self._updates.of(now.schema.width, now.unsteady).redo(node, before, now)
            breach = contrast(state, now) or _contrast_momentum(momentum, now)
        except ProtocolError as error:
            breach = malformed(error)
        return breach._replace(provable=True) if breach else None


def audit_shape(before: Reading, now: Reading) -> Breach | None:
    if now.links is not before.links and (breach := audit_links(now.links, before.links)):
        return breach._replace(provable=True)
    if (echoed := len(now.story.echo)) != len(now.links):
        return Breach(
            "malformed", "a well-formed story", f"{echoed} echoed states for {len(now.links)} links", True
        )
    return None


def audit_links(links: Sequence[int], known: Sequence[int]) -> Breach | None:
    """Check that `links` lists only nodes of `known`, each once and in rising order."""
    if list(links) == sorted(set(links).intersection(known)):
        return None
    return Breach("phantom", f"links among {_brief(known)}", _brief(links))


def contrast(state: bytes, now: Reading) -> Breach | None:
    """How the state of `now` differs from one with the same header."""
    if not now.schema.same_reach(state, now.state):
        return Breach("flood-rule", "the union of the echoed surveys", "another set of nodes")
    found = now.schema.first_difference(state, now.state)
    if found is None:
        return None
    field, expected, received = found
    return Breach("flood-rule" if field.flooded else "update-rule", repr(expected), repr(received))


def _contrast_momentum(momentum: bytes, now: Reading) -> Breach | None:
    if momentum == now.story.momentum:
        return None
    count = len(momentum) // (8 * (now.schema.width or 1))
    ours, theirs = (
        now.schema.unpack_values(each, count, "momentum") for each in (momentum, now.story.momentum)
    )
    numbers = first_differing(ours, theirs)
    assert numbers is not None
    return Breach("update-rule", repr(numbers[0]), repr(numbers[1]))


def malformed(error: Exception) -> Breach:
    return Breach("malformed", "a well-formed story", str(error))


def named(node: int) -> str:
    """The core knows only numbers. Whoever shows the text puts the name in."""
    return f"{{node {node}}}"


def _brief(nodes: Sequence[int]) -> str:
    return ", ".join(map(named, nodes[:20])) + ", ..." * (len(nodes) > 20)
