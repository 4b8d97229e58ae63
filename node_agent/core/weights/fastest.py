"""The limit p = ∞ of the Schatten norms: the weights with the smallest μ, the paper's problem (7).

They are optimal when some mix of W's slowest modes and some mix of its most negative ones stretch every
link alike (Xiao and Boyd, 2004). Probes settle on those modes, and each link's weight follows the difference
of the two stretches: the method of multipliers, on the dual program in low-rank form. Only the ratio of the
stretches counts, so no sum over the network is needed. One flooded maximum, the level, tells how the probes
grow, and so what μ is.

The search goes in stages. Two measure Metropolis's μ. Then the weights move until μ holds still. Two more
measure both ends of the spectrum on the result, which is scaled to balance them, and kept if better.
"""

from math import sqrt
from typing import Final

import numpy as np

from node_agent.core.arithmetic import exp, log, root
from node_agent.core.rules import Place, Rules
from node_agent.core.weights.metropolis import Metropolis
from node_agent.core.weights.modes import Floats, Modes, read_modes
from protocol.messages import Story

_SURVEY, _BASELINE, _SEARCH, _TRIAL, _HANDOVER = range(5)

SEARCH_STAGES_MAX: Final = 23
# The search ends when three stages in a row agree on 1 − μ within this share.
_CALM: Final = 0.003
# The most by which one round's imbalance may bend a weight, as a share of its size.
_PENALTY: Final = 0.3
# Fresh noise keeps every mode alive, so that one which reaches the spectrum's end is noticed at once.
_NOISE: Final = 0.01
# The top of the spectrum is taken as higher by this share of its width. That costs as much in time to
# converge, while too low a top would diverge.
_MARGIN: Final = 0.005
# Honest levels stay near 1.
_LEVEL_MAX: Final = 1e100
# Acceleration needs this many floods to learn the new spectrum, before the estimates may move.
_HANDOVER_FLOODS: Final = 4


def stage_rounds(size: int, diameter: int) -> float:
    """Twenty floods, or as many relaxation times: under the best weights, 1 − μ is at least about 1/(nD)."""
    return 20 * max(diameter, 5, sqrt(size * diameter) / 4)


class Fastest(Metropolis):
    """Metropolis's weights are in use until the search has ended."""

    def __init__(self, rules: Rules, place: Place) -> None:
        super().__init__(rules, place)
        self.guarded = rules.guard != "none"
        self.settled = not place.links
        self._phase = _SURVEY
        self._stages = 0
        """Those of this phase that have ended."""
        self._flood_rounds = 0
        self._stage = _Stage()
        self._modes = Modes(rules.seed, place.node)
        self._start: Floats = np.zeros(0)
        self._weights = self._envelope = self._start
        self._stretches: Floats = np.ones((1, 2))
        self._gaps: list[float] = []
        """The mean of 1 − μ in each stage of the search."""
        self._metropolis_gap = 0.0

    def share(self, story: Story, index: int) -> bytes:
        return story.offers if self.offers else super().share(story, index)

    def check(self, share: bytes, link: int) -> None:
        if self.offers:
            read_modes(share, 1)

    def improve(self, shares: tuple[bytes, ...]) -> None:
        self._flood_rounds += 1
        if not self.offers:
            return
        modes = self._modes
        self._stretches = modes.take_in(shares)
        if self._phase == _SEARCH:
            modes.step(self._move_weights(), _NOISE * modes.damping)
        else:
            modes.step(self._weights, 0.0)
        self.offers = modes.packed()

    def _move_weights(self) -> Floats:
        """Returns them bent by this round's imbalance, which damps the swing between weights and probes."""
        slow, fast = self._stretches[:, 0], self._stretches[:, 1]
        damping, mu = self._modes.damping, 1 - self._modes.gap
        # The stretches differ by orders of magnitude between links, so each link is judged against its own.
        self._envelope = np.maximum((1 - 0.3 * damping) * self._envelope, slow + fast + 1e-200)
        push = _PENALTY * mu * (self._start + np.abs(self._weights)) * (slow - fast) / self._envelope
        pace = 2 * damping / (4 + self._stages)
        # No entry of a convergent W lies beyond ±1.
        self._weights = np.minimum(np.maximum(self._weights + pace * push, -1.0), 1.0)
        self._stage.weights = self._stage.weights + self._weights
        return self._weights + push

    def claim(self) -> float:
        """The level: the largest stretch of a link here. In the trial, of each kind of probe in turn."""
        if not self.offers:
            return 0.0
        claimed = self._stretches[:, self._stage.floods % 2] if self._phase == _TRIAL else self._stretches
        return float(claimed.max())

    def hear_flood(self, claim: float, degree_max: float) -> None:
        if self.settled:
            return
        rounds, self._flood_rounds = max(self._flood_rounds, 1), 0
        if self._phase == _SURVEY:
            self._weights = self._start = np.array(self.metropolis())
            # The survey takes two diameters, and on a lattice 1 − μ falls with the square of that.
            self._modes.aim(min(0.5, 4 / (rounds * rounds)))
            self._enter(_BASELINE)
        elif self._phase == _HANDOVER:
            self._stage.floods += 1
            self.settled = self._stage.floods >= _HANDOVER_FLOODS
        elif rounds == 1:
            # The graph is complete, and Metropolis's μ is 0.
            self.fall_back()
        else:
            self._hear_level(min(max(claim, 1 / _LEVEL_MAX), _LEVEL_MAX), rounds)
            if self._stage.rounds >= stage_rounds(self.rules.size, rounds):
                self._end_stage()
        self.offers = b"" if self.settled or self._phase == _HANDOVER else self._modes.packed()

    def _hear_level(self, level: float, rounds: int) -> None:
        """Scale the probes back to the level 1, and move the gap towards that at which they stay there."""
        modes, stage = self._modes, self._stage
        kind = stage.floods % 2
        scales = np.full(2, 1 / sqrt(level))
        if self._phase == _TRIAL:
            scales[1 - kind] = 1.0
        modes.renew(scales)
        self._stretches = self._stretches * (scales * scales)
        self._envelope = np.minimum(self._envelope / level, 1e200)
        stage.floods += 1
        stage.rounds += rounds
        stage.gaps += modes.gap
        stage.growths[kind] += log(level) / 2
        if self._phase != _TRIAL:
            # A flood reports late, so the gap moves only part of the way, or it would swing.
            wanted = min(max(modes.gap_of(root(level, 2 * rounds)), 0.0), 2 * modes.gap)
            gap = modes.gap + min(0.4, 0.3 * modes.damping * rounds) * (wanted - modes.gap)
            modes.aim(min(max(gap, 1e-15), 0.99))

    def _end_stage(self) -> None:
        stage, self._stage = self._stage, _Stage()
        gap = stage.gaps / stage.floods
        self._stages += 1
        if self._phase == _SEARCH:
            self._gaps.append(gap)
            last = self._gaps[-3:]
            if (len(last) == 3 and max(last) - min(last) < _CALM * gap) or self._stages == SEARCH_STAGES_MAX:
                self._weights = stage.weights / stage.rounds
                self._modes.aim(gap)
                self._enter(_TRIAL)
        elif self._stages == 2 and self._phase == _BASELINE:
            self._metropolis_gap, self._envelope = gap, np.zeros(len(self.degrees))
            self._enter(_SEARCH)
        elif self._stages == 2:
            slow, fast = [self._modes.gap_of(exp(each / stage.rounds)) for each in stage.growths]
            self._hand_over(slow, 2 - fast)

    def _hand_over(self, low: float, high: float) -> None:
        """`low` and `high` are the ends of the spectrum of I − W."""
        high += _MARGIN * abs(high - low)
        if low > 0 and 2 * low / (low + high) > self._metropolis_gap:
            self.use((self._weights * (2 / (low + high))).tolist())
        self._enter(_HANDOVER)
        self.settled = not self.rules.accelerate

    def _enter(self, phase: int) -> None:
        self._phase, self._stages = phase, 0

    def fall_back(self) -> None:
        super().fall_back()
        self.offers = b""


class _Stage:
    """Sums over the floods or rounds of one stage."""

    def __init__(self) -> None:
        self.floods = self.rounds = 0
        self.gaps = 0.0
        self.growths = [0.0, 0.0]
        """The logarithm of the probes' growth in the even and in the odd floods."""
        self.weights: Floats = np.zeros(1)
