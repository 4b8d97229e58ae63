"""The checks that need nothing but a node's own consecutive stories, so that anyone can repeat them.

The update's check is the first condition of the paper's detection algorithm, in section 7.2.
"""

from collections.abc import Sequence

from node_agent.core.parts import Breach, Restarts, Update
from node_agent.core.reading import Reading
from node_agent.core.state import REGROUP, first_differing
from protocol.errors import ProtocolError


class Auditor:
    def __init__(self, update: Update, restarts: Restarts) -> None:
        self.schema, self._update, self._restarts = update.schema, update, restarts

    def audit(self, node: int, before: Reading | None, now: Reading) -> Breach | None:
        """Check that `now` follows from `before`."""
        story = now.story
        try:
            if before is not None:
                if now.links is not before.links and (breach := audit_links(now.links, before.links)):
                    return breach._replace(provable=True)
                if len(story.echo) != len(now.links):
                    raise ProtocolError(f"{len(story.echo)} echoed states for {len(now.links)} links")
            if now.phase == REGROUP or (before is not None and now.links is not before.links):
                breach = self._restarts.audit(node, before, now)
                if breach or now.phase == REGROUP:
                    return breach
            state, momentum = self._update.redo(node, before, now)
            if state == now.state and momentum == story.momentum:
                return None
            return self._contrast(state, momentum, now)
        except ProtocolError as error:
            return malformed(error, provable=True)

    def _contrast(self, state: bytes, momentum: bytes, now: Reading) -> Breach:
        schema = self.schema
        count = len(momentum) // (8 * (schema.width or 1))
        told = schema.unpack_values(now.story.momentum, count, "momentum")
        if not schema.same_reach(state, now.state):
            return Breach("flood-rule", "the union of the echoed surveys", "another set of nodes", True)
        if found := schema.first_difference(state, now.state):
            field, expected, received = found
            return Breach(
                "flood-rule" if field.flooded else "update-rule", repr(expected), repr(received), True
            )
        numbers = first_differing(schema.unpack_values(momentum, count, "momentum"), told)
        assert numbers is not None
        return Breach("update-rule", repr(numbers[0]), repr(numbers[1]), True)


def malformed(error: ProtocolError, provable: bool = False) -> Breach:
    return Breach("malformed", "a well-formed story", str(error), provable)


def audit_links(links: Sequence[int], known: Sequence[int]) -> Breach | None:
    """Check that `links` lists only nodes of `known`, each once and in rising order."""
    if list(links) == sorted(set(links).intersection(known)):
        return None
    return Breach("phantom", f"links among {_brief(known)}", _brief(links))


def _brief(nodes: Sequence[int]) -> str:
    return ", ".join(map(str, nodes[:20])) + ", ..." * (len(nodes) > 20)
