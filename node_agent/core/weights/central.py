"""Weights that were computed for the whole graph, such as FDLA's (the paper's problem (7))."""

from node_agent.core.parts import Weights
from node_agent.core.rules import Place, Rules
from node_agent.core.weights.metropolis import Metropolis
from protocol.errors import ProtocolError
from protocol.messages import Story
from protocol.packing import pack_floats


class Central(Metropolis):
    """A node shows its weights in the first round, and the other end of each link checks its own.

    Once a link is lost no weights are given, since they may not converge on what is left.
    """

    def __init__(self, rules: Rules, place: Place) -> None:
        super().__init__(rules, place)
        self.offers = pack_floats(list(place.given or ()))

    def share(self, story: Story, index: int) -> bytes:
        return super().share(story, index) + story.offers[8 * index : 8 * index + 8]

    def check(self, share: bytes, link: int) -> None:
        if share[8:] != self.offers[8 * link : 8 * link + 8]:
            raise ProtocolError("offers: not the weight that was given for this link")

    def weigh(self, shares: tuple[bytes, ...]) -> Weights:
        if not self.weights:
            super().weigh(shares)
            if self.place.given is not None:
                self.use(list(self.place.given))
            self.offers = b""
        return self.weights
