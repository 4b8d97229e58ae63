"""What stands between a node and its links. An honest node's conduct changes nothing."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from mypy_extensions import mypyc_attr

from node_agent.core.detection.watch import Inbox
from node_agent.core.events import Event
from node_agent.core.node import Node
from protocol.messages import Round

Speech = Round | Mapping[int, Round | bytes | None]
"""One message for all recipients; or for each a message, raw bytes, or nothing."""


class Mishap(NamedTuple):
    """Something that the engine does to the node's process or sockets before a round is sent."""

    kind: Literal["crash", "freeze", "slow", "reset", "cut", "drop"]
    seconds: float = 0.0
    neighbour: int = -1


class Injection(NamedTuple):
    """A fault of the plan took effect for the first time."""

    round: int
    fault: int


@mypyc_attr(allow_interpreted_subclasses=True)
class Conduct:
    def __init__(self, node: Node) -> None:
        self.node = node
        self.injections: list[Injection] = []

    def mishaps(self) -> Sequence[Mishap]:
        return ()

    def speak(self) -> Speech:
        node = self.node
        assert node.story is not None
        return node.seal(node.story, node.notices)

    def advance(self, inbox: Inbox) -> list[Event]:
        return self.node.advance(inbox)

    def severed(self, round_: int) -> Sequence[int]:
        """The neighbours to which nothing about this round gets through."""
        return ()

    def lost(self, round_: int) -> Sequence[int]:
        """The neighbours to which this round's message gets through only when it is sent again."""
        return ()
