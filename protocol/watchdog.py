"""The one way to notice silence: ask for signs of life at intervals, and count the time without one."""

import asyncio
from collections.abc import Callable, Collection


class Watchdog:
    """Each tick calls `ask`, which prods the peers that should speak and returns them.

    A peer's silence counts from the first tick that asked it. For as long as some have been silent for
    `patience_s`, each tick passes them to `on_silent`. The owner may change `patience_s` and `interval_s`.
    """

    def __init__(
        self,
        patience_s: float,
        interval_s: float,
        ask: Callable[[], Collection[int]],
        on_silent: Callable[[list[int]], None],
    ) -> None:
        self.patience_s, self.interval_s = patience_s, interval_s
        self._ask, self._on_silent = ask, on_silent
        self.quiet_s: dict[int, float] = {}
        self.counted_s = 0.0
        """All the time that ticks have counted."""
        self._timer: asyncio.TimerHandle | None = None

    def start(self) -> None:
        loop = asyncio.get_running_loop()
        self._timer = loop.call_later(self.interval_s, self._tick, self.interval_s, loop.time())

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None

    def end(self) -> None:
        """Stop for good, and let go of the owner, which can then be freed at once."""
        self.stop()
        self._ask, self._on_silent = lambda: (), lambda _: None

    def heard(self, peer: int) -> None:
        self.quiet_s[peer] = 0.0

    def _tick(self, due_s: float, since: float) -> None:
        elapsed_s = max(asyncio.get_running_loop().time() - since, due_s)
        # A late timer means that this machine is overloaded or was paused. Such time counts for little.
        seconds = due_s * due_s / (4 * elapsed_s - 3 * due_s)
        self.counted_s += seconds
        asked = self._ask()
        self.quiet_s = {peer: self.quiet_s.get(peer, -seconds) + seconds for peer in asked}
        if self._timer:
            self.start()
            if silent := [peer for peer, quiet_s in self.quiet_s.items() if quiet_s >= self.patience_s]:
                self._on_silent(silent)
