"""Random probes that settle on the two ends of W's spectrum, as one node holds them.

The slow probes follow x ← x + m, m ← β m + α (Wx − μx), and the fast ones the same with −W. So a mode of
eigenvalue μ, or −μ, keeps its size, and every mode between the two dies away in about 1/√(1 − μ) rounds.

Elementwise numpy is exact. Sums use `accumulate`, whose order is defined, so all machines get the same bits.
"""

import hashlib
from math import sqrt
from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

from protocol.errors import ProtocolError

Floats: TypeAlias = NDArray[np.float64]

# Of each kind. The best weights make many modes equally slow: with 16, dense graphs end 7% off.
PROBES: Final = 32
MODES_BYTES: Final = 3 * 8 * PROBES
# Honest probes stay near 1. Below this, no square or sum of them overflows.
_SIZE_MAX: Final = 1e60
# α. The iteration is stable for eigenvalues of I − W up to 2 (1 + β) / α, which leaves room above 2.
_STEP: Final = 0.8
_SIGNED_STEPS: Final = np.array([[_STEP], [-_STEP]])


def read_modes(packed: bytes, senders: int) -> Floats:
    """For each sender: its slow probes, its fast ones, and the highest slow ones that it has heard of."""
    if len(packed) == senders * MODES_BYTES:
        numbers = np.frombuffer(packed, "<f8")
        if np.maximum.reduce(np.abs(numbers)) <= _SIZE_MAX:
            return numbers.reshape(senders, 3, PROBES)
    raise ProtocolError(f"offers: not {3 * PROBES} numbers within ±{_SIZE_MAX:g}")


class Modes:
    def __init__(self, seed: int, node: int) -> None:
        self._source, self._draws = f"{seed} {node}", 0
        self._probes = self._noise()
        self._momenta: Floats = np.zeros((2, PROBES))
        self._across: Floats = np.zeros((0, 2, PROBES))
        self._highest: Floats = np.zeros(PROBES)
        self._swell = 1.0
        self.gap = self.damping = self._mean_growth = 0.0
        """1 − μ, and 1 − β."""
        self._shifts: Floats = np.zeros((2, 1))

    def _noise(self) -> Floats:
        """Even in [−½, ½). A hash is the same everywhere, which numpy does not promise of its generators."""
        self._draws += 1
        drawn = hashlib.shake_128(f"{self._source} {self._draws}".encode()).digest(4 * PROBES)
        noise: Floats = np.frombuffer(drawn, "<i2").reshape(2, PROBES) / 2.0**16
        return noise

    def aim(self, gap: float) -> None:
        """From now on, keep the modes of eigenvalue ±(1 − gap)."""
        self.gap, self.damping = gap, min(1.5 * sqrt(gap), 0.7)
        self._shifts = _STEP * np.array([[gap], [gap - 2]])
        beta = 1 - self.damping
        half = (1 + beta + _STEP * gap) / 2
        self._mean_growth = half + sqrt(half * half - beta)

    def gap_of(self, growth: float) -> float:
        """1 − |eigenvalue| of the mode that grows by this factor a round."""
        beta = 1 - self.damping
        growth = max(growth, sqrt(beta))
        return self.gap - (growth + beta / growth - 1 - beta) / _STEP

    def packed(self) -> bytes:
        return np.concatenate((self._probes.ravel(), self._highest)).astype("<f8", copy=False).tobytes()

    def take_in(self, shares: tuple[bytes, ...]) -> Floats:
        """For each link, its stretch by the slow and by the fast probes: Σ (xᵢ − xⱼ)²."""
        heard = read_modes(b"".join(shares), len(shares))
        # Adding 0 settles the sign of a zero, which `maximum` leaves open.
        self._highest = np.maximum(self._highest, np.maximum.reduce(heard[:, 2])) + 0.0
        self._across = across = heard[:, :2] - self._probes
        stretches: Floats = np.add.accumulate(across * across, 2)[:, :, -1]
        return stretches

    def step(self, weights: Floats, noise: float) -> None:
        pull = np.add.accumulate(weights[:, None, None] * self._across)[-1]
        momenta = (1 - self.damping) * self._momenta + _SIGNED_STEPS * pull + self._shifts * self._probes
        if noise:
            momenta += noise * self._noise()
        self._probes, self._momenta = _held(self._probes + momenta), momenta
        self._swell = min(self._swell * self._mean_growth, _SIZE_MAX)

    def renew(self, scales: Floats) -> None:
        """When a flood ends: centre the probes, scale each kind, and flood their highest values anew.

        The mean of a slow probe is the mode of eigenvalue 1, which outgrows all others. It changes no
        difference, but would drown them in rounding. So every node takes off the same number: the highest
        value of one flood ago, grown as the mean has since.
        """
        mean = self._highest * self._swell
        self._probes[0] -= mean
        self._momenta[0] -= mean * (1 - 1 / self._mean_growth)
        self._probes = _held(self._probes * scales[:, None])
        self._momenta = _held(self._momenta * scales[:, None])
        self._highest, self._swell = self._probes[0].copy(), 1.0


def _held(numbers: Floats) -> Floats:
    held: Floats = np.minimum(np.maximum(numbers, -_SIZE_MAX), _SIZE_MAX)
    return held
