"""For whom the run waits: those whom a node awaits, and who are not just waiting in their turn."""

import time
from collections.abc import Callable, Sequence
from typing import Final, NamedTuple

from orchestrator.runs.observer import Observer
from protocol.control import Waiting

_SILENT_S: Final = 1.0


class _Wait(NamedTuple):
    round: int
    since: float
    quiet_s: dict[int, float]


class Waits:
    def __init__(self, names: Sequence[str], observers: Sequence[Observer]) -> None:
        self._names, self._observers = names, observers
        self._by_waiter: dict[int, _Wait] = {}

    def take(self, waiter: int, waiting: Waiting) -> None:
        known = self._by_waiter.pop(waiter, None)
        since = known.since if known and known.round == waiting.round else time.monotonic() - waiting.waited_s
        if waiting.quiet_s:
            self._by_waiter[waiter] = _Wait(waiting.round, since, waiting.quiet_s)
        self._tell()

    def end(self, has_reported: Callable[[int, int], bool]) -> None:
        """Forget the waits for rounds that are over."""
        if over := [waiter for waiter, wait in self._by_waiter.items() if has_reported(waiter, wait.round)]:
            for waiter in over:
                del self._by_waiter[waiter]
            self._tell()

    def _tell(self) -> None:
        waits, now = sorted(self._by_waiter.values(), key=lambda each: each.since), time.monotonic()
        # One that waits answers pings, and so may a program that is busy. The silent come before those.
        least_s = _SILENT_S * any(max(each.quiet_s.values()) >= _SILENT_S for each in waits)
        seconds: dict[str, float] = {}
        for wait in waits:
            for node, quiet_s in wait.quiet_s.items():
                if quiet_s >= least_s and (least_s or node not in self._by_waiter):
                    seconds.setdefault(self._names[node], now - wait.since)
        for observer in self._observers:
            observer.waiting(min((each.round for each in waits), default=0) if seconds else 0, seconds)
