"""One weight for all links, 1 / (1 + the largest degree), found by max-consensus (section 3)."""

from mypy_extensions import mypyc_attr

from node_agent.core.parts import Update, Weights
from node_agent.core.rules import Place, Rules
from node_agent.core.weights.metropolis import Metropolis
from protocol.messages import Story
from protocol.packing import first_float, pack_floats


@mypyc_attr(allow_interpreted_subclasses=True)
class MaxDegree(Metropolis):
    def __init__(self, rules: Rules, place: Place, update: Update) -> None:
        super().__init__(rules, place, update)
        self.settled = False
        self.awaits_degree = True
        self._largest = float(len(place.links))

    def share(self, story: Story, index: int) -> bytes:
        if self.weights and self.awaits_degree:
            return pack_floats([self.update.degree.of(story.state)])
        return super().share(story, index)

    def weigh(self, shares: list[bytes]) -> Weights:
        super().weigh(shares)
        if self.awaits_degree:
            # Until the flood has ended, the larger of the two ends' maxima is safe and symmetric.
            theirs = [first_float(each) for each in shares]
            self.use([1 / (1 + max(self._largest, each)) for each in theirs])
            self._largest = max([self._largest, *theirs])
        return self.weights

    def hear_flood(self, claim: float, degree_max: float) -> None:
        if self.awaits_degree:
            self.use([1 / (1 + degree_max)] * len(self.degrees))
            self.awaits_degree, self.settled = False, True

    def fall_back(self) -> None:
        super().fall_back()
        self.awaits_degree = False
