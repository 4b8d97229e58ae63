"""What stands between a node and its links. An honest node's conduct changes nothing."""

from collections.abc import Collection, Mapping, Sequence
from typing import Final, Literal, NamedTuple

from mypy_extensions import mypyc_attr

from node_agent.core.detection.watch import Inbox
from node_agent.core.events import Event
from node_agent.core.node import Node
from node_agent.runtime.backlog import Backlog
from protocol.messages import Round

Speech = Round | Mapping[int, Round | bytes | None]
"""One message for all recipients; or for each a message, raw bytes, or nothing."""


class Mishap(NamedTuple):
    """Something that the engine does to the node's process or sockets before a round is sent."""

    kind: Literal["crash", "freeze", "slow", "reset", "cut", "drop", "delay"]
    seconds: float = 0.0
    neighbour: int = -1


class Conditions(NamedTuple):
    """What the planned faults do to a node's links in one round. Each field names neighbours."""

    severed: Collection[int]
    """Cut for good: nothing gets through."""
    down: Collection[int]
    """Down for now: a marker takes the message's place, and keeps the two ends in step."""
    flapped: Collection[int]
    """Of those that are down, the ones whose carrier is known to be lost."""
    lost: Collection[int]
    """The message gets through only when it is sent again."""
    delays_s: Mapping[int, float]


CLEAR: Final = Conditions((), (), (), (), {})


class Injection(NamedTuple):
    """A fault of the plan took effect for the first time."""

    round: int
    fault: int


@mypyc_attr(allow_interpreted_subclasses=True)
class Conduct:
    def __init__(self, node: Node) -> None:
        self.node = node
        self.injections: list[Injection] = []
        self.lies = False
        self._backlog = Backlog(node.watch.arrears) if node.rules.detect != "off" else None

    def mishaps(self) -> Sequence[Mishap]:
        return ()

    def speak(self) -> Speech:
        node = self.node
        assert node.story is not None
        message, backlog = node.seal(node.story, node.notices), self._backlog
        if backlog is None:
            return message
        backlog.keep(node.round, message)
        if not node.watch.arrears.owed:
            return message
        return {each: backlog.complete(node.round, message, each) for each in node.recipients}

    def advance(self, inbox: Inbox, gone: Collection[int] = ()) -> list[Event]:
        return self.node.advance(inbox, gone)

    def conditions(self) -> Conditions:
        """In the round that the node is in."""
        return CLEAR

    def severed(self, round_: int) -> Sequence[int]:
        """The neighbours to which nothing about this round gets through."""
        return ()
