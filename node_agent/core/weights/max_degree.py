"""One weight for all links, 1 / (1 + the largest degree), found by max-consensus (section 3)."""

from mypy_extensions import mypyc_attr

from node_agent.core.parts import Weights
from node_agent.core.rules import Place, Rules
from node_agent.core.weights.metropolis import Metropolis
from protocol.errors import ProtocolError
from protocol.messages import Story
from protocol.packing import first_float, pack_floats


@mypyc_attr(allow_interpreted_subclasses=True)
class MaxDegree(Metropolis):
    def __init__(self, rules: Rules, place: Place) -> None:
        super().__init__(rules, place)
        self.settled = False
        self.awaits_degree = True
        self._largest = float(len(place.links))

    def share(self, story: Story, index: int) -> bytes:
        """After the first round, the largest degree that the sender has heard of."""
        return story.offers if self.weights else super().share(story, index)

    def check(self, share: bytes, link: int) -> None:
        if self.awaits_degree and not (len(share) == 8 and 0 <= first_float(share) < self.rules.size):
            raise ProtocolError("offers: no possible degree")

    def weigh(self, shares: tuple[bytes, ...]) -> Weights:
        super().weigh(shares)
        if self.awaits_degree:
            # Until the flood has ended, the larger of the two ends' maxima is safe and symmetric.
            theirs = [first_float(each) for each in shares]
            self.use([1 / (1 + max(self._largest, each)) for each in theirs])
            self._largest = max([self._largest, *theirs])
            self.offers = pack_floats([self._largest])
        return self.weights

    def hear_flood(self, claim: float, degree_max: float) -> None:
        if self.awaits_degree:
            self.use([1 / (1 + degree_max)] * len(self.degrees))
            self.awaits_degree, self.settled = False, True
            self.offers = b""

    def fall_back(self) -> None:
        super().fall_back()
        self.awaits_degree, self.offers = False, b""
