"""Weights that were computed for the whole graph, such as FDLA's (the paper's problem (7))."""

from node_agent.core.parts import Weights
from node_agent.core.weights.metropolis import Metropolis


class Central(Metropolis):
    """Once a link is lost no weights are given, since they may not converge on what is left."""

    def weigh(self, shares: list[bytes]) -> Weights:
        if not self.weights:
            super().weigh(shares)
            if self.place.given is not None:
                self.use(list(self.place.given))
        return self.weights
