"""Projected gradient descent on Tr(W^p), as one node carries it out for its own links (section 5).

The gradient is equation (18), and the projected step equation (20).
With rᵢᵗ the i-th row of Wᵗ, (W^(p−1))ᵢⱼ = rᵢ^(p/2) · rⱼ^(p/2−1). So a step is p/2 − 1 rounds of rows and
one round of terms. The two ends of a link would round (W^(p−1))ᵢⱼ differently, so each sends its own and
both add the two.

While ‖W‖ ≤ 1, the curvature of Tr(W^p) along a link is at most about p (p − 1) (dᵢ + dⱼ + 2), and the safe
step is its inverse. Above p = 4 that is far too cautious, since most of W^(p−2) has died away. There the
bound is multiplied by ‖rᵢ^(p/2−1) − rⱼ^(p/2−1)‖², which holds by Cauchy and Schwarz for any W.
"""

from typing import Final

from librt.strings import read_f64_le
from librt.vecs import vec

from node_agent.core.arithmetic import bounded
from node_agent.core.rules import Place, Rules
from node_agent.core.weights.powers import Product, check_row, joined
from protocol.errors import ProtocolError
from protocol.messages import GradientTerms, Story, WeightRow, from_fields
from protocol.packing import check_floats, count_nodes, pack_floats, pack_nodes

UNKNOWN_GRADIENT: Final = 1e300
# Caps on Nesterov's momentum, by p. The smaller p, the better conditioned the problem: more would overshoot.
_MOMENTUM_MAX: Final = {2: 0.6, 4: 0.9}
_MOMENTUM_MAX_ABOVE: Final = 0.95
# Where the curvature is about 0, as between twins, the step must not blow up the rounding of the gradient.
_CURVATURE_MIN: Final = 1e-5


class Descent:
    """`weights` is the point at which the gradient is being taken, and the one in use."""

    def __init__(
        self,
        rules: Rules,
        place: Place,
        degrees: list[int],
        start: list[float],
        floors: list[float],
    ) -> None:
        self._p = p = rules.p
        self._size = rules.size
        self._harmonic = rules.harmonic
        self._nodes = pack_nodes([*place.links, place.node])
        self._floors = vec[float](floors)
        self._product = Product()
        self._measures_curvature = p > 4 and not self._harmonic
        self._safe_steps = vec[float]([1 / (p * (p - 1) * (len(degrees) + each + 2)) for each in degrees])
        self._iterate, self.weights = vec[float](start), list(start)
        self._momentum_max = 0.0 if self._harmonic else _MOMENTUM_MAX.get(p, _MOMENTUM_MAX_ABOVE)
        self.steps = 0
        self.gradient = UNKNOWN_GRADIENT
        """The largest projected gradient on this node's links, at the last step."""
        self.row: WeightRow | None = None
        self.terms: GradientTerms | None = None
        self._begin_step()

    def _begin_step(self) -> None:
        own = 1.0
        for weight in self.weights:
            own -= weight
        self._self_weight = own
        self._exponent = 1
        if self._p == 2:
            self.terms = GradientTerms(own, b"")
        else:
            self.row, self.terms = (
                from_fields(WeightRow, (self._nodes, pack_floats([*self.weights, own]))),
                None,
            )

    def share(self, story: Story, index: int) -> bytes:
        """The sender's row; or its (W^(p−1))ᵢᵢ and what it has for the link: (W^(p−1))ᵢⱼ, the curvature."""
        if self.terms is None:
            check_row(story.row, self._size)
            return joined(story.row)
        terms = story.terms
        if terms is None or not abs(terms.diagonal) <= 1e150:
            raise ProtocolError("the gradient terms are missing or out of range")
        if self._p == 2:
            return pack_floats([terms.diagonal])
        check_floats(terms.cross, count_nodes(story.links), "gradient terms")
        share = [terms.diagonal, read_f64_le(terms.cross, 8 * index)]
        if self._measures_curvature:
            check_floats(terms.curvature, count_nodes(story.links), "curvature")
            share.append(read_f64_le(terms.curvature, 8 * index))
        return pack_floats(share)

    def advance(self, shares: tuple[bytes, ...]) -> bool:
        """Take in one round. True if it completed a step."""
        if self.terms is None:
            self._multiply(shares)
            return False
        self._descend(shares, self.terms)
        self._begin_step()
        return True

    def _multiply(self, shares: tuple[bytes, ...]) -> None:
        rows = [joined(self.row), *shares]
        product = self._product
        product.multiply([self._self_weight, *self.weights], rows)
        self._exponent += 1
        if self._exponent < self._p // 2:
            self.row = product.row()
            return
        cross = product.dots(rows)
        diagonal, curvature = cross.pop(0), b""
        if self._measures_curvature:
            product.multiply([1.0] + [0.0] * len(shares), rows)
            square, *others = product.dots(rows)
            curvature = pack_floats([square - each for each in others])
        self.row, self.terms = None, from_fields(GradientTerms, (diagonal, pack_floats(cross), curvature))

    def _descend(self, shares: tuple[bytes, ...], own: GradientTerms) -> None:
        p, harmonic, k = self._p, self._harmonic, self.steps
        momentum, diagonal, cross = min(self._momentum_max, k / (k + 3)), own.diagonal, own.cross
        iterate, weights, largest = self._iterate, [], 0.0
        for at, share in enumerate(shares):
            weight, before, floor = self.weights[at], iterate[at], self._floors[at]
            size = self._safe_steps[at] if harmonic is None else harmonic[0] / (harmonic[1] + k)
            both = read_f64_le(cross, 8 * at) + read_f64_le(share, 8) if p > 2 else weight + weight
            gradient = p * (both - (diagonal + read_f64_le(share, 0)))
            if (weight > floor if gradient > 0 else weight < 1) and abs(gradient) > largest:
                largest = abs(gradient)
            if self._measures_curvature:
                size /= (
                    abs(bounded(read_f64_le(own.curvature, 8 * at) + read_f64_le(share, 16))) + _CURVATURE_MIN
                )
            moved = weight - size * gradient
            moved = floor if moved < floor else moved if moved < 1 else 1.0
            ahead = moved + momentum * (moved - before)
            iterate[at] = moved
            weights.append(floor if ahead < floor else ahead if ahead < 1 else 1.0)
        self.weights = weights
        self.gradient = min(largest, UNKNOWN_GRADIENT)
        self.steps += 1
