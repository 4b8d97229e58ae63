"""The paper's rule: weights that minimise Tr(W^p), problem (8), under one of the guards of section 7.1.

The estimates move meanwhile, as in the joint procedure of section 6.4, unless the algorithm holds them.
"""

from typing import Final

from node_agent.core.parts import Weights
from node_agent.core.rules import Place, Rules
from node_agent.core.weights.descent import UNKNOWN_GRADIENT, Descent
from node_agent.core.weights.max_degree import MaxDegree
from node_agent.core.weights.projection import agreed_weight, project
from protocol.messages import Story
from protocol.packing import check_floats, count_nodes, last_float, pack_floats

STEPS_MAX: Final = 10_000


class Schatten(MaxDegree):
    """It starts from Metropolis's weights, or from those of the largest degree."""

    def __init__(self, rules: Rules, place: Place) -> None:
        super().__init__(rules, place)
        self.awaits_degree = rules.init == "max-degree"
        self.guarded = rules.guard != "none"
        self._projecting = rules.guard in ("project", "parallel")
        self._descent: Descent | None = None
        self._offered: list[float] = []
        self._gradient = UNKNOWN_GRADIENT
        self._measured: Weights = ()
        self._candidate: Weights = ()

    def share(self, story: Story, index: int) -> bytes:
        """The descent's share and, where the guard projects, the weight offered for the link."""
        if self._descent is None:
            return super().share(story, index)
        share = self._descent.share(story, index)
        if not self._projecting:
            return share
        check_floats(story.offers, count_nodes(story.links), "offers")
        return share + story.offers[8 * index : 8 * index + 8]

    def check(self, share: bytes, link: int) -> None:
        if self._descent is None:
            super().check(share, link)

    def weigh(self, shares: tuple[bytes, ...]) -> Weights:
        descent = self._descent
        if descent is None:
            return super().weigh(shares)
        if self._projecting:
            agreed = [
                agreed_weight(offer, len(shares), last_float(share), degree)
                for offer, share, degree in zip(self._offered, shares, self.degrees, strict=True)
            ]
            self.weights = (agreed, descent.weights)[: self.rules.chains]
        elif descent.weights is not self.weights[0]:
            self.weights = (descent.weights,)
        return self.weights

    def improve(self, shares: tuple[bytes, ...]) -> None:
        descent = self._descent
        if descent is None:
            if self.settled or self.awaits_degree:
                return
            floors = self.metropolis() if self.rules.guard == "floor" else [-1.0] * len(shares)
            descent = self._descent = Descent(self.rules, self.place, self.degrees, self.weights[0], floors)
            self._offer(descent)
        elif descent.advance(tuple([each[:-8] for each in shares]) if self._projecting else shares):
            self._gradient, self._measured = descent.gradient, self.weights
            self._offer(descent)
        self.row, self.terms = descent.row, descent.terms

    def claim(self) -> float:
        """The gradient. If it proves small everywhere, the weights that it was taken at are kept."""
        self._candidate = self._measured
        return self._gradient

    def hear_flood(self, claim: float, degree_max: float) -> None:
        if self.awaits_degree:
            super().hear_flood(claim, degree_max)
            self.settled = False
        elif self._descent is not None and self._candidate:
            if claim > self.rules.weight_tolerance:
                if self._descent.steps < STEPS_MAX:
                    return
                self.failure = f"the gradient was still above the weight tolerance after {STEPS_MAX} steps"
            self.weights = self._candidate
            self._stop()

    def fall_back(self) -> None:
        super().fall_back()
        self._stop()

    def _stop(self) -> None:
        self._descent, self._gradient, self.settled = None, 0.0, True
        self.row, self.terms, self.offers = None, None, b""

    def _offer(self, descent: Descent) -> None:
        if self._projecting:
            self._offered = project(descent.weights)
            self.offers = pack_floats(self._offered)
