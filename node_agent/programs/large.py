"""The average of a value that is too large to be echoed.

The value crosses each link of a spanning tree once each way. Then the core, under whatever detection the run
has, averages a few random projections of it and settles whether the attempt stands. If none does, the value
goes through the core itself, piece by piece. docs/training.md says what this catches.
"""

import dataclasses
import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, Final

import numpy as np

from node_agent.core.passes import Contribution
from node_agent.programs.letters import Letter
from node_agent.programs.outline import Numbers
from node_agent.programs.precision import widen
from node_agent.programs.rounds import CALLS, Rounds
from node_agent.programs.seat import Seat
from node_agent.programs.spanning import find_parent
from node_agent.programs.summation import Summation
from node_agent.programs.values import Flat, as_vector
from node_agent.standalone.result import CycleResult

SMALL_NUMBERS_MAX: Final = 2**14
ATTEMPTS_MAX: Final = 3
PROJECTIONS: Final = 4
# A projection of honest rounding errors exceeds this many times their length with a chance below 1e-10.
_ALLOWANCE: Final = 4
_DIGEST: Final = b"digest"
_FOR_CHECKS: Final = {"method": "metropolis", "tolerance": 1e-10, "range": None}
# With no tolerance to meet, gossip ends after one flood, and the bounds are the least and the most of the
# values. That takes a diameter, where the way up and down a tree takes up to two.
_FOR_VOTES: Final = _FOR_CHECKS | {
    "algorithm": "gossip",
    "statistic": "mean",
    "tolerance": math.inf,
    "accelerate": False,
}
_NONE_AGAINST: Final = (0.0, 0.0)

Agree = Callable[..., CycleResult]
"""One cycle of the core on a Contribution, under the run's rules with the changes given by name."""


class LargeAverages:
    def __init__(self, seat: Seat, rounds: Rounds, agree: Agree) -> None:
        self._seat, self._rounds, self._agree = seat, rounds, agree
        self._place: tuple[int | None, int] | None = None
        """The parent and the depth, for as long as the tree works."""

    def streamed(self, flat: Flat, weight: float) -> CycleResult | None:
        """None if no attempt stood. All nodes get the same."""
        seat, rounds = self._seat, self._rounds
        for _ in range(ATTEMPTS_MAX):
            self._place = self._place or find_parent(rounds, seat.place.node, len(seat.names))
            summation = Summation(seat, rounds, flat, weight)
            with np.errstate(all="ignore"):
                mean = summation.mean(*self._place)
                sound = (
                    summation.whole
                    if seat.rules.detect == "off"
                    else self._check(flat, weight, mean, summation)
                )
            vote = self._vote(against=not sound)
            if sound and vote.bounds == _NONE_AGAINST:
                return _result(seat.names, vote, flat.alike(mean), summation)
            self._place = mean = None
        return None

    def _vote(self, against: bool) -> CycleResult:
        """Each node's part is fixed before it begins, so a node that must redo it decides as the rest did."""
        return self._agree(Contribution(float(against)), **_FOR_VOTES)

    def _check(self, flat: Flat, weight: float, plain: Any, summation: Summation) -> bool:
        """Whether the neighbours hold the same mean, and all nodes' differences from it add up to nothing."""
        rounds, mean = self._rounds, Flat(plain).segments if summation.whole else []
        digest = hashlib.sha256(repr((summation.weight, summation.members, summation.radii)).encode())
        for segment in mean:
            digest.update(segment.data)
        own = Letter(_DIGEST, digest.digest())
        alike = all(each[:2] == own[:2] for each in rounds.converse(CALLS, [(rounds.links, own)]).values())
        projected = np.zeros(PROJECTIONS)
        if summation.whole and weight:
            # Seeded by the mean, so the directions are not known until it is fixed.
            projected = _projected(flat, mean, int.from_bytes(own.outline)) * (weight / summation.weight)
        finite = bool(np.isfinite(projected).all())
        found = self._agree(Contribution(np.nan_to_num(projected) * finite), statistic="sum", **_FOR_CHECKS)
        if not (
            summation.whole
            and alike
            and finite
            and found.bounds
            and found.nodes == summation.members.bit_count()
        ):
            return False
        lengths = (math.sqrt(len(each)) * radius for each, radius in zip(mean, summation.radii, strict=True))
        allowance = _ALLOWANCE * math.hypot(*lengths)
        return bool((found.bounds[0] <= allowance).all() and (found.bounds[1] >= -allowance).all())

    def in_pieces(self, flat: Flat, weight: float, statistic: str) -> CycleResult:
        """The result as vectors. Slow, but every number is checked as in a small value."""
        vector = as_vector(flat.outline, flat.segments)
        for _ in self._seat.names:
            found, counts = np.empty((3, len(vector))), set()
            for start in range(0, len(vector), SMALL_NUMBERS_MAX):
                # The last piece overlaps the one before, so that one core does them all.
                piece = slice(first := min(start, len(vector) - SMALL_NUMBERS_MAX), first + SMALL_NUMBERS_MAX)
                result = self._agree(Contribution(vector[piece], weight), statistic=statistic)
                if result.value is None or result.bounds is None:
                    return result
                found[:, piece] = result.value, *result.bounds
                counts.add(result.nodes)
            # All pieces must be of the same nodes.
            if self._vote(against=len(counts) > 1).bounds in (_NONE_AGAINST, None):
                break
        mean = None if result.mean is None else found[0]
        return dataclasses.replace(result, mean=mean, value=found[0], bounds=(found[1], found[2]))


def _projected(flat: Flat, mean: Sequence[Numbers], seed: int) -> Numbers:
    random, projected = np.random.default_rng(seed), np.zeros(PROJECTIONS)
    for segment, own, other in zip(flat.outline.segments, flat.segments, mean, strict=True):
        difference = widen(own, segment.dtype, "float64") - widen(other, segment.dtype)
        directions = random.random((PROJECTIONS, len(own)))
        # They lie in [−1, 1].
        projected += 2 * np.einsum("kn,n->k", directions, difference) - difference.sum()
    return projected


class _LargeResult(CycleResult):
    """The bounds would take four times a float32 mean's memory, so they are made when they are first read."""

    radii: list[float]

    @cached_property
    def bounds(self) -> tuple[Any, Any]:
        flat = Flat(self.mean)

        def shifted(sign: int) -> Iterator[Numbers]:
            for segment, numbers, radius in zip(
                flat.outline.segments, flat.segments, self.radii, strict=True
            ):
                yield widen(numbers, segment.dtype, "float64") + sign * radius

        return flat.exact(shifted(-1)), flat.exact(shifted(1))


def _result(names: Sequence[str], vote: CycleResult, mean: Any, summation: Summation) -> CycleResult:
    inside = {name for node, name in enumerate(names) if summation.members >> node & 1}
    result = _LargeResult(
        status=vote.status,
        reason=vote.reason,
        mean=mean,
        value=mean,
        bounds=None,
        rounds=0,
        excluded=[each for each in vote.excluded if each.node not in inside],
        nodes=len(inside),
        count=summation.contributors.bit_count(),
    )
    del vars(result)["bounds"]
    vars(result)["radii"] = summation.radii
    return result
