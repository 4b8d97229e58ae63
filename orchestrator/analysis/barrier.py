"""The fastest weights of a small network: Xiao and Boyd's semidefinite program, by a barrier method.

It minimises c t − log det(tI − M) − log det(tI + M), with M = W − 11ᵀ/n, for growing c. At each minimum t is
within 2n/c of the smallest μ. Every link changes M by rank one, so a Newton step is one system with a row for
each link, where a general interior-point solver would have one for each entry of M.
"""

import math

import numpy as np
import scipy
from numpy.typing import NDArray

from orchestrator.analysis.spectrum import mu, weight_matrix
from orchestrator.inputs.networks.network import Network

Floats = NDArray[np.float64]

GAP = 1e-6
NEWTON_STEPS_MAX = 300


def fastest_weights(network: Network, start: Floats) -> tuple[Floats, float]:
    """The weights, and by how much their μ may exceed the smallest: GAP, unless rounding ends it early."""
    point = np.append(start, mu(network, start) + 0.1)
    pressure, gap = 20.0 * network.size, math.inf
    best = start
    for _ in range(NEWTON_STEPS_MAX):
        try:
            direction, decrement = _newton(network, point, pressure)
        except np.linalg.LinAlgError:
            break
        if decrement < 0.1:
            best, gap = point[:-1], 2 * network.size / pressure
            if gap <= GAP:
                break
            pressure *= 8
            continue
        here = _barrier(network, point)
        for length in 0.5 ** np.arange(40):
            change = pressure * length * direction[-1] + _barrier(network, point + length * direction) - here
            if change <= -0.1 * length * decrement:
                point = point + length * direction
                break
    return best, gap


def _slacks(network: Network, point: Floats) -> tuple[Floats, Floats]:
    """tI − M and tI + M, where `point` is the link weights and then t."""
    deflated = weight_matrix(network, point[:-1]).toarray() - 1 / network.size
    bound = point[-1] * np.eye(network.size)
    return bound - deflated, bound + deflated


def _barrier(network: Network, point: Floats) -> float:
    try:
        factors = [np.linalg.cholesky(slack) for slack in _slacks(network, point)]
    except np.linalg.LinAlgError:
        return math.inf
    return -2 * sum(float(np.log(factor.diagonal()).sum()) for factor in factors)


def _newton(network: Network, point: Floats, pressure: float) -> tuple[Floats, float]:
    """The Newton direction, and the squared decrement."""
    i, j = network.links.T
    gradient, hessian = np.zeros(len(point)), np.zeros((len(point), len(point)))
    gradient[-1] = pressure
    for sign, slack in zip((1, -1), _slacks(network, point), strict=True):
        inverse = np.linalg.inv(slack)
        across = inverse[:, i] - inverse[:, j]
        between = across[i] - across[j]
        gradient -= np.append(sign * between.diagonal(), inverse.trace())
        hessian[:-1, :-1] += between**2
        # Only the upper triangle is read.
        hessian[:-1, -1] += sign * (across**2).sum(axis=0)
        hessian[-1, -1] += (inverse**2).sum()
    direction: Floats = -scipy.linalg.cho_solve(scipy.linalg.cho_factor(hessian, lower=False), gradient)
    return direction, float(-gradient @ direction)
