"""How a liar deceives itself: the honest node inside it then tells a false story in which all adds up."""

from random import Random

from node_agent.core.arithmetic import Value
from node_agent.core.detection.watch import Inbox
from node_agent.core.node import Node
from node_agent.core.state import has_fields
from protocol.messages import Round


class Hearing:
    """One round's messages, before the honest node takes them in."""

    def __init__(self, node: Node, inbox: Inbox, partner: int, random: Random) -> None:
        self.node = node
        self.inbox = inbox
        """By sender. Change it in place."""
        self.partner = partner
        """The link's other end, for a behaviour that is `on_link`."""
        self.random = random
        self.dropped: set[int] = set()

    def drop(self, neighbour: int) -> None:
        """Give a link up for good. One whose message is merely taken out of `inbox` is down for a round."""
        self.inbox.pop(neighbour, None)
        self.dropped.add(neighbour)

    def put_estimate(self, sender: int, value: Value) -> None:
        """Hear this estimate, in the user's units, from a neighbour that is in step."""
        message, own, algorithm = self.inbox.get(sender), self.node.story, self.node.algorithm
        if isinstance(message, Round) and own and algorithm and has_fields(own.state):
            state = message.story.state
            if has_fields(state) and algorithm.update.schema.fits(state):
                false = algorithm.update.estimate.replaced(state, algorithm.to_wire(value))
                self.inbox[sender] = message._replace(story=message.story._replace(state=false))
