"""Heavy-ball acceleration on links that come and go, tuned by how fast the estimates are seen to agree.

It takes the spectrum of I − W to lie in [gap, 2], which holds under Metropolis weights for whichever links
are up. Too large a gap shows as a decay slower than the momentum's own, and that decay gives the true one.
"""

from math import ceil, sqrt
from typing import Final

from node_agent.core.arithmetic import log, root

# Until the first measurement the gap is this over the squared age, as on a lattice of that extent.
_GUESS: Final = 5.0
# Each outage wipes a link's momentum, so it pays to have a little more than a steady graph would want.
_LEAD: Final = 0.7
# A measurement moves the gap by at most these factors.
_FALL_MAX: Final = 0.3
_RISE_MAX: Final = 1.3
# A decay within this share of the momentum's own says only that the gap is not too large.
_CRITICAL: Final = 0.9
# Growth beyond this factor, from poll to poll, is no wavering. The momentum then backs off by the second.
_GROWTH: Final = 2.0
_BACKING_OFF: Final = 4.0
# A snapshot that just misses the goal costs a whole poll, so it aims this many e-folds lower.
_WAVER: Final = 0.5


class Tuner:
    """The same at all nodes in one poll."""

    def __init__(self, accelerated: bool) -> None:
        self.accelerated = accelerated
        self.gap = 0.0
        """0 until it has been guessed."""
        self._born = 0
        self._rate = 0.0
        self._tension = (0.0, 0)

    def copy(self) -> "Tuner":
        twin = Tuner(self.accelerated)
        twin.gap, twin._born, twin._rate, twin._tension = self.gap, self._born, self._rate, self._tension
        return twin

    def begin(self, round_: int) -> None:
        """The estimates are starting values in this round."""
        self._born, self._tension = round_, (0.0, 0)

    def inherit(self, gap: float) -> None:
        """One that was measured while the links were steady."""
        self.gap = min(1.0, _LEAD * gap)

    def gains(self, round_: int) -> tuple[float, float]:
        if not self.accelerated:
            return 1.0, 0.0
        top, bottom = sqrt(2.0), sqrt(self._gap_in(round_))
        ratio = (top - bottom) / (top + bottom)
        return 4 / ((top + bottom) * (top + bottom)), ratio * ratio

    def _gap_in(self, round_: int) -> float:
        age = max(1, round_ - self._born)
        return self.gap or min(1.0, _GUESS / (age * age))

    def learn(self, tension: float, round_: int, gap_min: float) -> None:
        """`tension` is the largest difference between neighbours in `round_`."""
        (before, then), self._tension = self._tension, (tension, round_)
        if not (0 < before < 1e100 and 0 < tension < 1e100 and then < round_):
            return
        alpha, beta = self.gains(round_)
        gap, decay = self._gap_in(round_), root(tension / before, round_ - then)
        self._rate = log(before / tension) / (round_ - then)
        if tension > _GROWTH * before:
            gap *= _BACKING_OFF
        elif beta and self._rate > _CRITICAL * -log(beta) / 2:
            gap *= _RISE_MAX
        else:
            slowest = (1 + beta - decay - beta / decay) / alpha
            gap = max(_FALL_MAX * gap, min(_LEAD * slowest, gap))
        self.gap = min(max(gap, gap_min), 1.0)

    def rounds_to(self, error: float, goal: float) -> int | None:
        """None while the decay is not known."""
        if self._rate < 1e-6 or not goal < error < 1e100:
            return None
        return ceil((log(error / goal) + _WAVER) / self._rate)
