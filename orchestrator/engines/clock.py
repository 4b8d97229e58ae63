"""The simulator's virtual time: what the nodes would spend waiting, if computing took none."""

from collections import defaultdict
from collections.abc import Collection


class VirtualClock:
    """Each node has a time of its own, since it waits only for its neighbours."""

    def __init__(self, size: int, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self.times_s = [0.0] * size
        self._arrivals_s: dict[int, dict[int, float]] = defaultdict(dict)
        """By recipient, then sender."""
        self._silent: dict[int, set[int]] = {}

    @property
    def now_s(self) -> float:
        return max(self.times_s)

    def post(self, sender: int, recipient: int, delay_s: float) -> None:
        self._arrivals_s[recipient][sender] = self.times_s[sender] + delay_s

    def wake(self, node: int, sender: int) -> None:
        self.times_s[node] = max(self.times_s[node], self._arrivals_s[node][sender])

    def gather(self, node: int, links: Collection[int]) -> None:
        """The node waits for its round's messages, and a timeout for links that have just fallen silent."""
        arrivals_s, before = self._arrivals_s.pop(node, {}), self._silent.pop(node, set())
        own_s = self.times_s[node]
        if silent := {each for each in links if each not in arrivals_s}:
            self._silent[node] = silent
            own_s += self._timeout_s * (not silent <= before)
        self.times_s[node] = max([own_s, *(arrivals_s[each] for each in links if each in arrivals_s)])

    def align(self) -> None:
        """All wait for the last."""
        self.times_s = [self.now_s] * len(self.times_s)
