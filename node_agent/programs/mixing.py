"""The step x ← x + Σ wⱼ (xⱼ − x), and the rules that keep it safe from neighbours that lie.

No neighbour can check what a program puts into a step, so robust rules take the place of detection. A value
is a list of segments. Sums run in the order of the neighbours, so the bits are the same on every engine.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import Final

import numpy as np

from node_agent.programs.outline import Numbers

Segments = Sequence[Numbers]
MixingRule = Callable[[Segments, Sequence[Segments], Sequence[float]], Iterator[Numbers]]
"""From a node's own value, its neighbours' and their weights to its next value. All numbers are finite."""


def linear(own: Segments, others: Sequence[Segments], weights: Sequence[float]) -> Iterator[Numbers]:
    """A neighbour that is left out leaves its weight to the self-weight."""
    for at, x in enumerate(own):
        mixed = x
        for other, weight in zip(others, weights, strict=True):
            flow = other[at] - x
            flow *= weight
            mixed = np.add(mixed, flow, out=flow)
        yield mixed


def trimmed(
    liars: int, own: Segments, others: Sequence[Segments], weights: Sequence[float]
) -> Iterator[Numbers]:
    """Of each component, the plain mean of all values but the `liars` highest and lowest."""
    for at, x in enumerate(own):
        if len(others) < 2 * liars:
            yield x
            continue
        kept = np.sort([x, *(other[at] for other in others)], axis=0)[liars : len(others) + 1 - liars]
        # Dividing first cannot overflow, and clipping undoes its rounding where all are equal.
        yield np.clip((kept / len(kept)).sum(axis=0), kept[0], kept[-1])


def outliers(
    liars: int, own: Segments, others: Sequence[Segments], weights: Sequence[float]
) -> Iterator[Numbers]:
    """Leave out the neighbour farthest from the mean, `liars` times, and mix with the rest.

    This is the iterative outlier scissor of Wu, Chen and Ling, with the plain mean in place of the weighted
    one: optimised weights can be so uneven that the weighted mean lies nearer to a liar than to anyone else.
    """
    kept = list(range(len(others)))
    for _ in range(min(liars, len(others))):
        del kept[int(np.argmax(_squared_distances([own, *(others[each] for each in kept)])[1:]))]
    # Optimised weights can also be negative, or add up to more than 1. The step must stay convex.
    convex = [max(0.0, weights[each]) for each in kept]
    total = max(1.0, sum(convex))
    return linear(own, [others[each] for each in kept], [weight / total for weight in convex])


def _squared_distances(values: Sequence[Segments]) -> Numbers:
    """From their mean, in units of the largest number, so that no lie can make them overflow."""
    segments = range(len(values[0]))
    unit = max((float(np.abs(value[at]).max()) for value in values for at in segments), default=0.0) or 1.0
    distances = np.zeros(len(values))
    for at in segments:
        scaled = np.array([value[at] for value in values], np.float64) / unit
        distances += np.square(scaled - scaled.mean(axis=0)).sum(axis=1)
    return distances


_ROBUST: Final = {"trimmed": trimmed, "outliers": outliers}


def is_by_component(name: str) -> bool:
    """Then a value can be mixed chunk by chunk, as it arrives."""
    return not name.startswith("outliers")


@lru_cache(maxsize=16)
def mixing_rule(name: str) -> MixingRule:
    if name == "linear":
        return linear
    if isinstance(name, str) and (found := re.fullmatch(f"({'|'.join(_ROBUST)}):([0-9]{{1,9}})", name)):
        return partial(_ROBUST[found[1]], int(found[2]))
    raise ValueError(
        f"There is no rule {name!r:.60}. The rules are 'linear', 'trimmed:N' and 'outliers:N', where N is"
        " how many neighbours may lie."
    )
