"""A spanning tree for large values, which the nodes find by flooding."""

import struct
from typing import Final

from node_agent.programs.letters import Letter
from node_agent.programs.rounds import CALLS, Rounds

SPANNING: Final = b"spanning"
# The lowest node heard of, and the hops to it.
_ROUTE: Final = struct.Struct("<II")


def find_parent(rounds: Rounds, node: int, size: int) -> tuple[int | None, int]:
    """This node's parent, or None at the root, and its depth, breadth first from the lowest node."""
    route, parent = (node, 0), None
    for _ in range(size - 1):
        letters = rounds.converse(CALLS, [(rounds.links, Letter(SPANNING, _ROUTE.pack(*route)))])
        for neighbour, letter in sorted(letters.items()):
            if letter.subject != SPANNING or len(letter.outline) != _ROUTE.size:
                rounds.accuse(neighbour, "malformed", "a route", "something else")
                continue
            root, hops = _ROUTE.unpack(letter.outline)
            if hops < size and (root, hops + 1) < route:
                route, parent = (root, hops + 1), neighbour
    return parent, route[1]
