"""The nodes' weight selection and plain averaging, redone centrally with dense matrices.

It serves sweeps and is the tests' oracle, so it shares no code with the nodes. A step costs O(n³): it is
meant for up to a few hundred nodes.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from orchestrator.analysis.baselines import metropolis
from orchestrator.inputs.networks.network import Network

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Harmonic:
    """The paper's step a / (b + k), with k from 0 and no momentum."""

    a: float
    b: float


@dataclass(frozen=True)
class Iterate:
    """The weights in use after `steps` steps, and the projected gradient there."""

    steps: int
    weights: Floats
    gradient: Floats


def dense_matrix(network: Network, weights: Floats) -> Floats:
    i, j = network.links.T
    matrix = np.zeros((network.size, network.size))
    matrix[i, j] = matrix[j, i] = weights
    np.fill_diagonal(matrix, 1 - matrix.sum(axis=1))
    return matrix


def trace(network: Network, weights: Floats, p: int) -> float:
    """Tr(W^p)."""
    return float(np.trace(np.linalg.matrix_power(dense_matrix(network, weights), p)))


def gradient(network: Network, weights: Floats, p: int) -> Floats:
    """The gradient of Tr(W^p): on link (i, j) it is p (2 Pij − Pii − Pjj), with P = W^(p−1)."""
    return p * _link_terms(network, np.linalg.matrix_power(dense_matrix(network, weights), p - 1))


def _link_terms(network: Network, power: Floats) -> Floats:
    i, j = network.links.T
    diagonal = power.diagonal()
    terms: Floats = 2 * power[i, j] - diagonal[i] - diagonal[j]
    return terms


def _lowest(network: Network, floor: bool) -> Floats:
    return metropolis(network) if floor else np.full(len(network.links), -1.0)


def descend(
    network: Network,
    p: int,
    *,
    start: Floats | None = None,
    step: Harmonic | None = None,
    floor: bool = False,
) -> Iterator[Iterate]:
    """The iterates of projected gradient descent, from `start` (or Metropolis) on and without end.

    No `step` means the safe one, 1 / (p (p − 1) (di + dj + 2)) with Nesterov momentum. Above p = 4 it
    is divided by Qii + Qjj − 2 Qij, with Q = W^(p−2). `floor` keeps each link in [its Metropolis weight, 1]
    instead of [−1, 1].
    """
    lowest = _lowest(network, floor)
    safe = 1 / (p * (p - 1) * (network.degrees[network.links].sum(axis=1) + 2))
    momentum_max = 0.0 if step else {2: 0.6, 4: 0.9}.get(p, 0.95)
    anchor = ahead = metropolis(network) if start is None else start
    for k in itertools.count():
        slope = gradient(network, ahead, p)
        blocked = np.where(slope > 0, ahead <= lowest, ahead >= 1)
        yield Iterate(k, ahead, np.where(blocked, 0.0, slope))
        size = step.a / (step.b + k) if step else safe
        if p > 4 and not step:
            power = np.linalg.matrix_power(dense_matrix(network, ahead), p - 2)
            size = safe / (np.abs(_link_terms(network, power)) + 1e-5)
        moved = np.clip(ahead - size * slope, lowest, 1)
        ahead = np.clip(moved + min(momentum_max, k / (k + 3)) * (moved - anchor), lowest, 1)
        anchor = moved


def settle(
    iterates: Iterable[Iterate], tolerance: float, *, norm: float = np.inf, steps_max: int = 20_000
) -> Iterate | None:
    """The first iterate whose projected gradient is within the tolerance, if one comes within `steps_max`.

    The nodes use the largest entry, the paper `norm=2`.
    """
    for iterate in itertools.islice(iterates, steps_max + 1):
        if np.linalg.norm(iterate.gradient, norm) <= tolerance:
            return iterate
    return None


def minimise(network: Network, p: int, *, floor: bool = False) -> Floats:
    """The weights that minimise Tr(W^p), by L-BFGS-B; their μ is good to about 1e-4. For p up to 100."""
    if network.size == 1:
        return np.zeros(0)
    # The curvature along a link grows with the degrees of its ends.
    unit = 1 / np.sqrt(network.degrees[network.links].sum(axis=1) + 2)

    def norm_and_slope(scaled: Floats) -> tuple[float, Floats]:
        # (Tr(W^p) − 1)^(1/p) has the same minimiser, and keeps its scale when p is large.
        deflated = dense_matrix(network, scaled * unit) - 1 / network.size
        power = np.linalg.matrix_power(deflated, p - 1)
        total = float(np.vdot(power, deflated))
        if total <= 0:
            return 0.0, np.zeros_like(scaled)
        norm = total ** (1 / p)
        return norm, _link_terms(network, power) / total * norm * unit

    found = optimize.minimize(
        norm_and_slope,
        metropolis(network) / unit,
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(_lowest(network, floor) / unit, 1 / unit),
        options={"ftol": 1e-11, "gtol": 1e-7, "maxiter": 20_000, "maxfun": 40_000},
    )
    weights: Floats = np.clip(found.x * unit, _lowest(network, floor), 1)
    return weights


def project(network: Network, weights: Floats) -> Floats:
    """The paper's guard: each row to the nearest with entries ≥ δ and sum 1, each link to its smaller end.

    δ is 0.1 / (degree + 1), and holds for the self-weight too.
    """
    matrix = dense_matrix(network, weights)
    for node, neighbours in enumerate(network.neighbours):
        places = [node, *neighbours]
        delta = 0.1 / len(places)
        above = matrix[node, places] - delta
        # The shift that brings the positive parts to the sum 0.9 is the largest of these candidates.
        shift = np.max((np.cumsum(np.sort(above)[::-1]) - 0.9) / np.arange(1, len(places) + 1))
        matrix[node, places] = np.maximum(above - shift, 0) + delta
    i, j = network.links.T
    smaller: Floats = np.minimum(matrix[i, j], matrix[j, i])
    return smaller


def convergence_times(
    network: Network,
    weights: Iterable[Floats],
    starts: Floats,
    *,
    threshold: float = 1e-3,
    rounds_max: int = 20_000,
) -> Floats:
    """For each column of `starts`, the first round k with ‖x(k) − mean‖ < threshold × ‖x(0) − mean‖.

    Each round takes the next of `weights`; once they run out the last ones stay. The time is infinite for a
    run that diverged, that is, grew until rounding had moved its mean by more than the threshold. It is NaN
    for one that had done neither after `rounds_max` rounds.
    """
    errors = starts - starts.mean(axis=0)
    first = np.linalg.norm(errors, axis=0)
    times = np.where(first > 0, np.nan, 0.0)
    running = np.flatnonzero(first > 0)
    errors = errors[:, running] / first[running]
    coming = iter(weights)
    matrix = np.eye(network.size)
    for k in range(1, rounds_max + 1):
        if not len(running):
            break
        if (current := next(coming, None)) is not None:
            matrix = dense_matrix(network, current)
        errors = matrix @ errors
        squares = np.einsum("ij,ij->j", errors, errors)
        converged = squares < threshold**2
        # No later round can undo a shift of the mean, since every W conserves the sum.
        lost = (errors.sum(axis=0) ** 2 >= network.size * threshold**2) | (squares > 1e200)
        if (ended := converged | lost).any():
            times[running[ended]] = np.where(converged[ended], k, np.inf)
            running, errors = running[~ended], errors[:, ~ended]
    return times
