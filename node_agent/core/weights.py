"""Which weights a node puts on its links in each round, under every method and guard.

Both ends of a link compute its weight from the same numbers in the same way, so they agree bit for bit.
"""

from collections.abc import Sequence
from typing import Final

from librt.strings import read_f64_le

from node_agent.core.projection import least_weight, project
from node_agent.core.reading import Reading
from node_agent.core.rules import Rules
from node_agent.core.schatten import UNKNOWN_GRADIENT, Descent
from node_agent.core.state import Layout

STEPS_MAX: Final = 10_000

Weights = tuple[list[float], ...]
"""For each chain, a weight for each link."""


class Weigher:
    def __init__(
        self, rules: Rules, layout: Layout, node: int, links: Sequence[int], given: Sequence[float] | None
    ) -> None:
        self._rules, self._layout, self._node, self._links = rules, layout, node, links
        self._given = given
        self._degrees: list[int] = []
        self._optimising = rules.method == "schatten"
        self._projecting = rules.guard in ("project", "parallel")
        self._awaits_degree = rules.method == "max-degree" or (
            self._optimising and rules.init == "max-degree"
        )
        self._gradient = UNKNOWN_GRADIENT if self._optimising else 0.0
        self._measured: Weights = ()
        self._candidate: Weights = ()
        self.descent: Descent | None = None
        self.offers: list[float] = []
        """The projected weights that this node proposes for its links."""
        self.weights: Weights = ()
        self.exhausted = False
        """The optimisation was given up before it met its tolerance."""

    @property
    def settled(self) -> bool:
        return not (self._optimising or self._awaits_degree)

    def weigh(self, heard: Sequence[Reading | None], degree_signal: float) -> Weights:
        """This round's weights. A link whose other end is out of step (None) gets a meaningless one."""
        if not self._degrees:
            self._degrees = [len(each.links) if each else 0 for each in heard]
            self._use(self._metropolis() if self._given is None else list(self._given))
        if self._awaits_degree:
            # Max-consensus is under way. Meanwhile the larger of the two ends' maxima is safe and symmetric.
            layout = self._layout
            theirs = [layout.signal(each.state, layout.degree) if each else 0.0 for each in heard]
            self._use([1 / (1 + max(degree_signal, each)) for each in theirs])
        elif self.descent and self._projecting:
            own = least_weight(len(heard))
            agreed = [
                max(
                    min(offer, read_f64_le(each.story.offers, 8 * each.index)), min(own, least_weight(degree))
                )
                if each
                else 0.0
                for offer, each, degree in zip(self.offers, heard, self._degrees, strict=True)
            ]
            self.weights = (agreed, self.descent.weights)[: self._layout.chains]
        elif self.descent and self.descent.weights is not self.weights[0]:
            self.weights = (self.descent.weights,)
        return self.weights

    def improve(self, heard: list[Reading]) -> None:
        """Carry the optimisation one round further."""
        if self.descent is None:
            if self._optimising and not self._awaits_degree:
                floors = self._metropolis() if self._rules.guard == "floor" else [-1.0] * len(heard)
                self.descent = Descent(
                    self._rules, self._node, self._links, self._degrees, self.weights[0], floors
                )
                self._offer(self.descent)
        elif self.descent.advance(heard):
            self._gradient, self._measured = self.descent.gradient, self.weights
            self._offer(self.descent)

    def claim(self) -> float:
        """The gradient to flood. If it proves small everywhere, the weights that it was taken at are kept."""
        self._candidate = self._measured
        return self._gradient

    def hear_flood(self, gradient: float, degree_max: float) -> None:
        if self._awaits_degree:
            self._awaits_degree = False
            self._use([1 / (1 + degree_max)] * len(self._links))
        elif self.descent and self._candidate:
            met = gradient <= self._rules.weight_tolerance
            if met or self.descent.steps >= STEPS_MAX:
                self.weights, self.exhausted = self._candidate, not met
                self._stop()

    def fall_back(self) -> None:
        """From now on, use Metropolis weights, which converge on every graph."""
        self._use(self._metropolis())
        self._stop()

    def _stop(self) -> None:
        self._optimising = self._awaits_degree = False
        self.descent, self.offers, self._gradient = None, [], 0.0

    def _offer(self, descent: Descent) -> None:
        if self._projecting:
            self.offers = project(descent.weights)

    def _use(self, weights: list[float]) -> None:
        self.weights = (weights,) * self._layout.chains

    def _metropolis(self) -> list[float]:
        return [1 / (1 + max(len(self._links), degree)) for degree in self._degrees]
