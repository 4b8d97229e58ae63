"""Chebyshev acceleration, on a spectrum that the nodes measure themselves.

The recurrence needs an interval [a, b] that holds the non-zero eigenvalues of L = I − W. Two random probe
vectors travel beside the estimates. The slow probe is under-accelerated on purpose, so its slowest mode
comes to dominate and its decay over one round gives a. The fast probe is a power iteration for b. Both are
rescaled after each flood and never touch the user's values, so neither rounding nor the values can mislead
them, and each new measurement replaces the last. All coefficients follow from flooded numbers alone.
"""

import hashlib
from collections.abc import Sequence
from math import sqrt
from typing import Final

from librt.strings import read_f64_le

from node_agent.core.arithmetic import bounded, log, root

PROBE_BYTES: Final = 16
# Before the first flood, a is guessed as this over the squared age, as on a lattice of that extent.
_GUESS: Final = 6.0
# The slow probe is tuned for this multiple of a.
_PROBE_LEAD: Final = 2.5
# The fast probe iterates L − shift, so that the top of the spectrum (≥ 1) outgrows the bottom (0).
_SHIFT: Final = 0.45
# The fast probe pauses this many rounds after a rescaling, which keeps it finite on long graphs.
_FAST_ROUNDS_MAX: Final = 64
# a is at least this share of what the slow probe's decay over the whole flood suggests.
_TRUST: Final = 0.75
# b is at least 1 + this over the squared age: a few rounds may not bring out the top of the spectrum.
_YOUTH: Final = 15.0
# A spread below this is rounding noise.
_FAINT: Final = 1e-11
# A probe beyond this size, or its inverse, has run away and is seeded again.
_RUNAWAY: Final = 1e100
# A power iteration approaches b from below. Too high a b costs little and too low a b diverges, so b gets
# a lasting margin, one that fades with the age, and one for weights that are still moving.
_MARGIN: Final = 1.015
_YOUNG_MARGIN: Final = 0.7
_MOVING_MARGIN: Final = 0.15
# Convergent weights have b < 2. Only a measurement beyond that, with this margin, lifts the cap.
_MEASURED_MARGIN: Final = 1.03
# A young probe still holds faster modes, so it overstates a by up to this share. The share has halved once
# the probe is this many of its slowest mode's time constants, 1/√a, old.
_OVERSTATED: Final = 0.15
_MATURE: Final = 5
# The slow probe is tuned for this multiple of b, so that the top of the spectrum cannot grow in it.
_PROBE_MARGIN: Final = 1.05


class Accelerator:
    def __init__(self, seed: int, node: int, chain: int, chains: int) -> None:
        noise = hashlib.sha256(f"{seed} {node}".encode()).digest()
        self._seeds = [int.from_bytes(noise[at : at + 6], "little") / 2**48 - 0.5 for at in (0, 6)]
        self._at, self._stride = PROBE_BYTES * chain, PROBE_BYTES * chains
        self.slow, self.fast = self._slow_before, self._fast_before = self._seeds
        self._slow_momentum = 0.0
        self._fast_rounds = 0
        self._age = 0
        self._measured = self._plain_step = False
        self._low, self._high = 1.0, 1.0
        self._probe_gains = self._stepped_gains = self._claimed_gains = (1.0, 0.0)
        self._claimed_age = 0
        self._unit_age = 0
        """When the slow probe's spread was 1."""
        self._omega = 0.0

    @property
    def gap(self) -> float:
        """a; 0 until it has been measured."""
        return self._low if self._measured and self._claimed_age else 0.0

    def probe(self, heard: bytes, weights: list[float]) -> None:
        """Move both probes one round on. `heard` holds each neighbour's probes of every chain."""
        self._age += 1
        if not self._measured:
            low = min(1.0, _GUESS / (self._age * self._age))
            self._adopt(low, 2 - low)
        slow, fast, at = self.slow, self.fast, self._at
        slow_pull = fast_pull = 0.0
        for weight in weights:
            slow_pull += weight * (read_f64_le(heard, at) - slow)
            fast_pull += weight * (read_f64_le(heard, at + 8) - fast)
            at += self._stride
        self._stepped_gains = alpha, beta = self._probe_gains
        self._slow_momentum = bounded(beta * self._slow_momentum + alpha * slow_pull)
        self._slow_before, self.slow = slow, bounded(slow + self._slow_momentum)
        if self._fast_rounds < _FAST_ROUNDS_MAX:
            self._fast_rounds += 1
            self._fast_before, self.fast = fast, bounded(-fast_pull - _SHIFT * fast)

    def claims(self) -> tuple[float, ...]:
        """What to flood: both probes now and one round ago."""
        self._claimed_age, self._claimed_gains = self._age, self._stepped_gains
        slow, before = self.slow, self._slow_before
        return slow + 0.0, 0.0 - slow, before + 0.0, 0.0 - before, abs(self.fast), abs(self._fast_before)

    def learn(self, flooded: Sequence[float], gradient: float, low_min: float) -> None:
        """Take in the maxima of all nodes' claims. `gradient` tells how much the weights still move."""
        highest, lowest, highest_before, lowest_before, fast, fast_before = map(bounded, flooded)
        spread, spread_before = highest + lowest, highest_before + lowest_before
        low, high, age = self._low, self._high, self._claimed_age
        if not age:
            high = 2.0
        else:
            if fast > 0 and fast_before > 0:
                top = min(fast / fast_before, 1e6) + _SHIFT
                high = top * (_MARGIN + _YOUNG_MARGIN / age) + _MOVING_MARGIN * min(abs(gradient), 1.0)
                high = min(high, max(2.0, _MEASURED_MARGIN * top))
                high = max(high, min(2.0, 1 + _YOUTH / (age * age)))
            if spread > _FAINT and spread_before > _FAINT:
                low = self._eigenvalue(spread / spread_before) or low / 2
                if self._unit_age < age:
                    # Where no slow mode dominates, the spread wavers and one round's decay means little.
                    mean_decay = root(spread, age - self._unit_age)
                    low = max(low, _TRUST * self._eigenvalue(mean_decay))
                low *= 1 - _OVERSTATED / (1 + age * sqrt(self._low) / _MATURE)
            else:
                low *= 2
        self._unit_age = age if _FAINT < spread < _RUNAWAY else self._age
        self._measured = True
        self._adopt(min(max(low, low_min), 0.99 * high), high)
        self._rescale((highest - lowest) / 2, spread, fast)

    def _eigenvalue(self, decay: float) -> float:
        """That of the mode which the slow probe shrinks by this factor a round; 0 if it does not shrink."""
        alpha, beta = self._claimed_gains
        decay = max(decay, sqrt(beta), 1e-3)
        return max(0.0, (1 + beta - decay - beta / decay) / alpha)

    def _rescale(self, centre: float, spread: float, fast: float) -> None:
        if _FAINT < spread < _RUNAWAY:
            self.slow = bounded((self.slow - centre) / spread)
            self._slow_before = bounded((self._slow_before - centre) / spread)
            self._slow_momentum = bounded(self._slow_momentum / spread)
        else:
            self.slow = self._slow_before = self._seeds[0]
            self._slow_momentum = 0.0
        if 1 / _RUNAWAY < fast < _RUNAWAY:
            self.fast, self._fast_before = bounded(self.fast / fast), bounded(self._fast_before / fast)
        else:
            self.fast = self._fast_before = self._seeds[1]
        self._fast_rounds = 0

    def _adopt(self, low: float, high: float) -> None:
        self._low, self._high = low, high
        top = sqrt(_PROBE_MARGIN * high)
        bottom = sqrt(min(_PROBE_LEAD * low, 0.5 * high))
        ratio = (top - bottom) / (top + bottom)
        self._probe_gains = 4 / ((top + bottom) * (top + bottom)), ratio * ratio

    def restart(self) -> None:
        """The estimates are starting values again."""
        # So soon the interval is little more than a guess, and on a complete graph one plain step is enough.
        self._plain_step = 0 < self._age * self._age <= _YOUTH
        self._omega = 0.0

    def gains(self) -> tuple[float, float]:
        """(α, β) for the estimates' next round."""
        if self._plain_step:
            self._plain_step = False
            return 1.0, 0.0
        total = self._low + self._high
        ratio = (self._high - self._low) / total
        if not self._omega:
            self._omega = 2.0
            return 2 / total, 0.0
        self._omega = omega = 1 / (1 - ratio * ratio * self._omega / 4)
        return 2 * omega / total, omega - 1

    def rate(self) -> float:
        """By how much the logarithm of the error should fall each round."""
        ratio = sqrt(self._low / self._high)
        return log((1 + ratio) / (1 - ratio))
