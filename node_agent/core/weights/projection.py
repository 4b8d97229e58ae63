"""The local projection of section 7.1, problem (30), which makes any weights convergent."""

from collections.abc import Sequence


def least_weight(degree: int) -> float:
    """δ. A tenth of an even share fits any degree, and a self-weight of δ keeps bipartite graphs calm."""
    return 0.1 / (degree + 1)


def agreed_weight(offer: float, degree: int, other_offer: float, other_degree: int) -> float:
    """The smaller of the two ends' projected weights, so that W is symmetric."""
    return max(min(offer, other_offer), min(least_weight(degree), least_weight(other_degree)))


def project(weights: Sequence[float]) -> list[float]:
    """The link weights of the nearest row whose entries, self-weight included, are ≥ δ and sum to 1."""
    least = least_weight(len(weights))
    own = 1.0
    for weight in weights:
        own -= weight
    if own >= least and min(weights, default=least) >= least:
        return list(weights)
    # Projection onto a simplex lowers all entries by one amount; sorting finds which stay above δ.
    room = 1 - least * (len(weights) + 1)
    total = lowering = 0.0
    for count, entry in enumerate(sorted([own, *weights], reverse=True), 1):
        total += entry - least
        if entry - least > (total - room) / count:
            lowering = (total - room) / count
    return [max(weight - lowering, least) for weight in weights]
