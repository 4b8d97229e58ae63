"""Ready programs to call from your own. Each uses only the public node, so each is a model for another.

The three optimisers minimise Σ fᵢ(x), where `gradient` is that of this node's own fᵢ. They take one round for
each step. x is a number, an array or a tensor.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from node_agent.programs.node import BlockingNode

Gradient = Callable[[Any], Any]


def gradient_descent(node: BlockingNode, gradient: Gradient, start: Any, step: float, rounds: int) -> Any:
    """x ← W(x − α∇f(x)). With a constant step it ends within O(α) of the optimum, not on it."""
    x = start
    for _ in range(rounds):
        x = node.mix(x - step * gradient(x))
    return x


def gradient_tracking(node: BlockingNode, gradient: Gradient, start: Any, step: float, rounds: int) -> Any:
    """DIGing, of Nedić, Olshevsky and Shi: x⁺ = Vx − αy and y⁺ = Vy + ∇f(x⁺) − ∇f(x).

    y tracks the mean gradient. V = (I + W)/2, since optimised weights have an eigenvalue near −1.
    """
    x = start
    y = slope = gradient(x)
    for _ in range(rounds):
        wx, wy = node.mix((x, y))
        x = (x + wx) / 2 - step * y
        before, slope = slope, gradient(x)
        y = (y + wy) / 2 + slope - before
    return x


def extra(node: BlockingNode, gradient: Gradient, start: Any, step: float, rounds: int) -> Any:
    """EXTRA, of Shi, Ling, Wu and Yin: xₖ₊₁ = Vxₖ − α∇f(xₖ) + ½ Σ_{t<k} (V − I)xₜ, with V = (I + W)/2."""
    x, correction = start, 0.0
    for _ in range(rounds):
        pull = (node.mix(x) - x) / 2
        x = x + pull - step * gradient(x) + correction
        correction = correction + pull / 2
    return x


def push_sum(node: BlockingNode, value: Any, rounds: int) -> Any:
    """The mean, also on a directed network. Of Kempe, Dobra and Gehrke.

    A node splits its sum and its weight evenly among itself and those that hear it. Their ratio converges.
    It takes back the share of a link that was down.
    """
    total, weight = value, 1.0
    for _ in range(rounds):
        shares = len(node.out_neighbours) + len(node.down) + 1
        total, weight = total / shares, weight / shares
        heard = node.exchange((total, weight))
        kept = shares - len(node.out_neighbours)
        total, weight = total * kept, weight * kept
        for more_total, more_weight in heard.values():
            total, weight = total + more_total, weight + more_weight
    return total / weight


def track(node: BlockingNode, readings: Iterable[Any], momentum: float = 0.5) -> Iterator[Any]:
    """For each reading, one round, and an estimate of the mean of all nodes' latest readings.

    Dynamic consensus with momentum: the estimate is the reading plus all that has flowed in over the links.
    Flows cancel in pairs, so the estimates add up to the readings, also after a neighbour is lost. A link
    that is down keeps what it has carried.
    """
    flows: dict[str, Any] = {}
    totals: dict[str, Any] = {}
    for reading in readings:
        x = reading + sum(totals.values(), 0.0)
        heard, weights = node.exchange(x), node.weights
        flows = {j: momentum * flows.get(j, 0.0) + weights[j] * (xj - x) for j, xj in heard.items()}
        totals = {j: totals.get(j, 0.0) + flows.get(j, 0.0) for j in (*flows, *node.down)}
        yield reading + sum(totals.values())
