"""Metropolis weights, the paper's "local degree" rule (section 3). Other rules build on them."""

from mypy_extensions import mypyc_attr

from node_agent.core.parts import WeightRule, Weights
from node_agent.core.rules import Place, Rules
from protocol.messages import Story
from protocol.packing import count_nodes, first_float, pack_floats


@mypyc_attr(allow_interpreted_subclasses=True)
class Metropolis(WeightRule):
    """In the first round the ends of each link tell each other their degrees."""

    def __init__(self, rules: Rules, place: Place) -> None:
        super().__init__(rules, place)
        self.degrees: list[int] = []
        """The neighbours'."""
        self.replaceable = type(self) is not Metropolis

    def weight(self, own: int, other: int) -> float:
        """Of a link between nodes of these degrees."""
        return metropolis_weight(own, other)

    def share(self, story: Story, index: int) -> bytes:
        return pack_floats([float(count_nodes(story.links))])

    def weigh(self, shares: tuple[bytes, ...]) -> Weights:
        if not self.weights:
            self.degrees = [int(first_float(each)) for each in shares]
            self.use([self.weight(len(shares), each) for each in self.degrees])
        return self.weights

    def weigh_by(self, degrees: list[int]) -> None:
        self.degrees = degrees
        self.fall_back()

    def fall_back(self) -> None:
        self.use(self.metropolis())
        self.settled = True

    def metropolis(self) -> list[float]:
        return [metropolis_weight(len(self.degrees), each) for each in self.degrees]

    def use(self, weights: list[float]) -> None:
        self.weights = (weights,) * self.rules.chains


def metropolis_weight(own: int, other: int) -> float:
    return 1 / (1 + max(own, other))
