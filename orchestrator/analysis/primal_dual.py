"""The fastest weights by a sparse first-order method, for networks too large for the semidefinite program.

The weights are optimal when some mix of W's slowest modes and some mix of its most negative ones stretch
every link alike (Xiao and Boyd, 2004). Two blocks of probes settle on those modes by heavy-ball iteration,
and each weight follows the difference of the two stretches. This is the method of multipliers on the dual
program in low-rank form, so a step costs one pass over the links. The nodes run a variant under p = ∞.
"""

import math
from typing import Final

import numpy as np
import scipy
from numpy.typing import NDArray

from orchestrator.analysis.spectrum import laplacian_range
from orchestrator.inputs.networks.network import Network

Floats = NDArray[np.float64]

STAGES_MAX: Final = 40
# The search ends when three stages in a row agree on the time to converge within this share.
_CALM: Final = 1e-3
# The most by which one step's imbalance may bend a weight, as a share of its size. Above 0.5 it oscillates.
_PENALTY: Final = 0.3
# Fresh noise keeps every mode alive, so that one which reaches the spectrum's end is noticed at once.
_NOISE: Final = 0.01
_STEPS_BETWEEN_UPKEEP: Final = 8


def search(network: Network, start: Floats) -> Floats:
    """The best weights found from the positive ones in `start`. Needs two nodes or more."""
    best, best_rate = _balanced(network, start)
    iteration = _Iteration(network, start)
    rates: list[float] = []
    pace = 1.0
    for _ in range(STAGES_MAX):
        weights, rate = _balanced(network, iteration.stage(pace))
        if rate > best_rate:
            best, best_rate = weights, rate
        if rates and rate < rates[-1]:
            # What is left is the iteration's own swing.
            pace /= 2
        rates = [*rates[-2:], rate]
        if len(rates) == 3 and max(rates) - min(rates) <= _CALM * rate:
            break
    return best


def _balanced(network: Network, weights: Floats) -> tuple[Floats, float]:
    """The multiple of `weights` with the smallest μ, and its log(1/μ)."""
    low, high = laplacian_range(network, weights)
    return weights * (2 / (low + high)), -math.log(max((high - low) / (high + low), 1e-12))


class _Iteration:
    def __init__(self, network: Network, start: Floats) -> None:
        size, count = network.size, len(network.links)
        self._incidence = scipy.sparse.csr_array(
            (np.tile([1.0, -1.0], count), network.links.ravel(), np.arange(0, 2 * count + 1, 2)),
            (count, size),
        )
        self._transposed = self._incidence.T.tocsr()
        self._start, self._weights = start, start.copy()
        self._gap = min(1.0, laplacian_range(network, start)[0])
        self._random = np.random.default_rng(0)
        # How many modes meet at an end of the optimal spectrum grows with the number of independent cycles.
        shape = (2, size, min(48, 8 + math.isqrt(count - size + 1)))
        self._probes, self._momenta = self._random.random(shape) - 0.5, np.zeros(shape)
        self._envelope = np.zeros(count)

    def stage(self, pace: float) -> Floats:
        """Iterate for many relaxation times of the slow probes, and return the mean of the weights."""
        total, steps, elapsed = np.zeros_like(self._weights), 0, 0.0
        while elapsed < 50:
            damping = min(0.7, 1.5 * math.sqrt(self._gap))
            self._keep_up(damping)
            for _ in range(_STEPS_BETWEEN_UPKEEP):
                self._step(damping, pace)
                total += self._weights
            steps += _STEPS_BETWEEN_UPKEEP
            elapsed += _STEPS_BETWEEN_UPKEEP * min(damping, 0.3)
        return total / steps

    def _keep_up(self, damping: float) -> None:
        """Stir the probes, take out their means, and bring the slow ones back to size."""
        self._probes += _NOISE * damping * (self._random.random(self._probes.shape) - 0.5)
        scale = 1 / float(self._probes[0].std())
        for block in self._probes, self._momenta:
            block -= block.mean(axis=1, keepdims=True)
            block *= scale
        self._envelope *= scale * scale

    def _step(self, damping: float, pace: float) -> None:
        (slow, fast), (slow_momentum, fast_momentum) = self._probes, self._momenta
        across_slow, across_fast = self._incidence @ slow, self._incidence @ fast
        a, b = (np.einsum("ij,ij->i", each, each) for each in (across_slow, across_fast))
        self._envelope = np.maximum((1 - 0.3 * damping) * self._envelope, a + b + 1e-200)
        push = _PENALTY * (self._start + np.abs(self._weights)) * (a - b) / self._envelope
        self._weights += 0.5 * pace * damping * push
        bent = self._weights + push
        rayleigh = float(bent @ a / np.vdot(slow, slow))
        self._gap += 0.2 * damping * (min(max(rayleigh, self._gap / 2), 2 * self._gap, 1.0) - self._gap)
        gather = self._transposed.copy()
        gather.data *= bent[gather.indices]
        slow_momentum *= 1 - damping
        slow_momentum += 0.8 * (self._gap * slow - gather @ across_slow)
        fast_momentum *= 1 - max(damping, 0.3)
        fast_momentum += 0.5 * (gather @ across_fast - (2 - self._gap) * fast)
        self._probes += self._momenta
