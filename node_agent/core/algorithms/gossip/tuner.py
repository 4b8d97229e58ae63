"""Heavy-ball acceleration on links that come and go, tuned by how fast the estimates are seen to agree.

It takes the spectrum of the Laplacian under `bold_weight` to lie in [gap, 2]. A link that is down only lowers
the top. That it is at most 2 is not proved, so growth is watched for.

Too large a gap shows as a decay slower than the momentum's own, and that decay gives the true one. Too small
a gap does not show at all, so the first guess is a high one.
"""

from math import ceil, sqrt
from typing import Final

from node_agent.core.arithmetic import log, root

# The first gap is this over the squared diameter, as on a lattice of that extent.
_GUESS: Final = 4.0
# Each outage wipes a link's momentum, so it pays to have a little more than a steady graph would want.
_LEAD: Final = 0.9
# A measurement moves the gap by at most these factors.
_FALL_MAX: Final = 0.3
_RISE: Final = 1.2
# The decay wavers. Only one that lags behind the momentum's own by so many e-folds says anything.
_LAG: Final = 1.0
# Growth beyond this factor, from poll to poll, is no wavering. The momentum then backs off by the second.
_GROWTH: Final = 2.0
_BACKING_OFF: Final = 4.0
# A snapshot that just misses the goal costs a whole poll, so it aims this many e-folds lower.
_WAVER: Final = 0.15
# Keeps the top of the spectrum clear of 2, where a mode would linger.
_SLACK: Final = 0.5


def bold_weight(near: int) -> float:
    """Of a link whose ends have `near` different neighbours, each other included."""
    return 2 / (near + _SLACK)


class Tuner:
    """The same at all nodes in one poll."""

    def __init__(self, accelerated: bool) -> None:
        self.accelerated = accelerated
        self._gap = 0.0
        """0 until the diameter is known."""
        self._born = 0
        self._rate = 0.0
        self._last = self._anchor = (0.0, 0)
        """A tension with its round: the latest, and the one from which the lag is counted."""

    def copy(self) -> "Tuner":
        """Only for its gains."""
        twin = Tuner(self.accelerated)
        twin._gap, twin._born = self._gap, self._born
        return twin

    def begin(self, round_: int) -> None:
        """The estimates begin to move in this round."""
        self._born = round_
        self._last = self._anchor = (0.0, 0)

    def guess(self, diameter: int, gap: float = 0.0) -> None:
        """`gap` is one that was measured while the links were steady."""
        if diameter and not self._gap:
            self._gap = min(1.0, gap or _GUESS / (diameter * diameter))

    def gains(self, round_: int) -> tuple[float, float]:
        if not self.accelerated:
            return 1.0, 0.0
        age = max(1, round_ - self._born)
        top, bottom = sqrt(2.0), sqrt(self._gap or min(1.0, 2 * _GUESS / (age * age)))
        ratio = (top - bottom) / (top + bottom)
        return 4 / ((top + bottom) * (top + bottom)), ratio * ratio

    def learn(self, tension: float, round_: int, gap_min: float) -> None:
        """`tension` is the largest difference between neighbours in `round_`."""
        (before, then), (first, since) = self._last, self._anchor
        self._last = self._anchor = tension, round_
        if not (0 < before < 1e100 and 0 < tension < 1e100 and then < round_):
            return
        (alpha, beta), gap = self.gains(round_), self._gap
        self._rate = log(first / tension) / (round_ - since)
        own_rate = -log(beta) / 2 if beta else 0.0
        lag = (own_rate - self._rate) * (round_ - since)
        if tension > _GROWTH * before:
            gap *= _BACKING_OFF
        elif lag > _LAG:
            decay = root(tension / first, round_ - since)
            slowest = (1 + beta - decay - beta / decay) / alpha
            gap = max(_FALL_MAX * gap, min(_LEAD * slowest, gap))
        elif lag < 0:
            gap *= _RISE
        else:
            self._anchor = first, since
        self._gap = min(max(gap, gap_min), 1.0)

    def rounds_to(self, error: float, goal: float) -> int | None:
        """None while the decay is not known."""
        if self._rate < 1e-6 or not goal < error < 1e100:
            return None
        return ceil((log(error / goal) + _WAVER) / self._rate)
