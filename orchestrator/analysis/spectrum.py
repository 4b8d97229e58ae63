"""The weight matrix of a network and the eigenvalues that set the speed of averaging.

Link weights are always a float64 array in the order of `network.links`.
"""

import math
from typing import Any

import numpy as np
import scipy  # Its parts load on first use, and a small network needs none.
from numpy.typing import NDArray

from orchestrator.inputs.networks.network import Network

DENSE_NODES_MAX = 400
LANCZOS_STEPS_MAX = 30_000
"""After k steps the error is of the order of 1/k² however small the gap, so about 1e-9 here."""


def laplacian(network: Network, weights: NDArray[np.float64]) -> "scipy.sparse.csr_array":
    """The weighted Laplacian L, so that W = I − L."""
    return scipy.sparse.csr_array(_laplacian_entries(network, weights), shape=(network.size, network.size))


def _laplacian_entries(
    network: Network, weights: NDArray[np.float64]
) -> tuple[NDArray[Any], tuple[NDArray[Any], ...]]:
    size = network.size
    i, j = network.links.T
    nodes = np.arange(size)
    diagonal = np.bincount(i, weights, size) + np.bincount(j, weights, size)
    entries = np.concatenate([-weights, -weights, diagonal])
    places = np.concatenate([i, j, nodes]), np.concatenate([j, i, nodes])
    return entries, places


def weight_matrix(network: Network, weights: NDArray[np.float64]) -> "scipy.sparse.csr_array":
    """The symmetric W with these link weights and the self-weights that make each row sum to 1."""
    return scipy.sparse.eye_array(network.size, format="csr") - laplacian(network, weights)


def mu(network: Network, weights: NDArray[np.float64]) -> float:
    """The largest eigenvalue modulus of W apart from the 1 of the all-ones vector.

    Averaging converges from every start exactly when it is below 1. It is infinite if a weight is not finite.
    """
    if network.size == 1:
        return 0.0
    if not np.isfinite(weights).all():
        return math.inf
    low, high = laplacian_range(network, weights)
    return max(abs(1 - low), abs(1 - high))


def laplacian_range(network: Network, weights: NDArray[np.float64]) -> tuple[float, float]:
    """The smallest and largest eigenvalue of L among vectors that sum to zero. Needs two nodes or more."""
    if network.size > DENSE_NODES_MAX:
        return _lanczos_range(laplacian(network, weights))
    entries, places = _laplacian_entries(network, weights)
    matrix = np.zeros((network.size, network.size))
    matrix[places] = entries
    # The mean of the wanted eigenvalues lies between them, so the all-ones vector can be parked there.
    parked = matrix.trace() / (network.size - 1)
    values = np.linalg.eigvalsh(matrix + parked / network.size)
    return float(values[0]), float(values[-1])


def _lanczos_range(matrix: "scipy.sparse.csr_array") -> tuple[float, float]:
    """Both ends of the spectrum by the plain three-term recurrence.

    ARPACK's restarts stall on the tiny gaps of long paths, and shift-invert fills in on expanders. Without
    restarts neither happens, and the loss of orthogonality only repeats eigenvalues, which moves no end.
    """
    size = matrix.shape[0]
    scale = float(abs(matrix).sum(axis=1).max())
    vector = np.random.default_rng(0).standard_normal(size)
    vector -= vector.mean()
    vector /= np.linalg.norm(vector)
    previous = np.zeros(size)
    diagonal: list[float] = []
    beside: list[float] = []
    norm = 0.0
    ends = (math.inf, -math.inf)
    next_look = 64
    for step in range(1, LANCZOS_STEPS_MAX + 1):
        following = matrix @ vector - norm * previous
        diagonal.append(float(following @ vector))
        following -= diagonal[-1] * vector
        following -= following.mean()
        norm = float(np.linalg.norm(following))
        last = norm <= 1e-13 * scale or step == LANCZOS_STEPS_MAX
        if last or step == next_look:
            before, ends = ends, _tridiagonal_range(diagonal, beside)
            if last or max(before[0] - ends[0], ends[1] - before[1]) <= 1e-12 * scale:
                break
            next_look += next_look // 3
        beside.append(norm)
        previous, vector = vector, following / norm
    return ends


def _tridiagonal_range(diagonal: list[float], beside: list[float]) -> tuple[float, float]:
    low, high = (
        float(scipy.linalg.eigvalsh_tridiagonal(diagonal, beside, select="i", select_range=(place, place))[0])
        for place in (0, len(diagonal) - 1)
    )
    return low, high
