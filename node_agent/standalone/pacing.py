"""`agent --every`: one cycle in each period, whatever the pace of the sensor.

No node reads another's clock. The first whose period is over begins a cycle, and the others join it at once
and count their next period from there. So the readings of a cycle are all taken at about one time.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from typing import Final, NamedTuple

from node_agent.standalone.readings import InputLine, Offer, arrivals, read_line

STALE_PERIODS: Final = 3
PERIOD_MIN_S: Final = 0.001
PERIOD_MAX_S: Final = 366 * 86_400
# How soon the end of the input is noticed.
_GLANCE_S: Final = 0.5

_log: Final = logging.getLogger("schatten.agent")


class Arrival(NamedTuple):
    line: InputLine
    at: float


class Sensor:
    """Reads all the time and keeps only the newest line, so the writer is never held up."""

    def __init__(self, descriptor: int) -> None:
        self.newest: Arrival | None = None
        self.failure: Exception | None = None
        self.begun = threading.Event()
        """It has spoken or ended."""
        self.ended = False
        threading.Thread(target=self._read, args=(descriptor,), name="schatten sensor", daemon=True).start()

    def _read(self, descriptor: int) -> None:
        try:
            for lines in arrivals(descriptor):
                self.newest = Arrival(lines[-1], _now())
                self.begun.set()
        except Exception as error:
            self.failure = error
        self.ended = True
        self.begun.set()


def _now() -> float:
    """A reading also ages while the machine is suspended, which the monotonic clock leaves out."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class Pace:
    """`wait_for_cycle` waits at most so many seconds, and says whether a neighbour has begun a cycle."""

    def __init__(self, period_s: float, wait_for_cycle: Callable[[float], bool]) -> None:
        self.period_s, self._wait_for_cycle = period_s, wait_for_cycle

    def beats(self, is_over: Callable[[], bool] = lambda: False) -> Iterator[None]:
        """Yields when a cycle is to be done. Periods that a slow cycle has used up are not made good."""
        if is_over():
            return
        yield
        # The first cycle has waited for the others, so its end tells their beat, and its start does not.
        began = time.monotonic()
        while not is_over():
            now = time.monotonic()
            # A neighbour with a shorter period can at most double the pace.
            earliest, due = began + self.period_s / 2, began + self.period_s
            if now < earliest:
                time.sleep(min(earliest - now, _GLANCE_S))
            elif now >= due:
                # From when it was due, so that the delays of waking do not add up.
                began = due if now - due < self.period_s / 4 else now
                yield
            elif self._wait_for_cycle(min(due - now, _GLANCE_S)):
                began = time.monotonic()
                yield


def newest(sensor: Sensor, pace: Pace, stale_s: float) -> Iterator[Offer]:
    """It ends with the input, once the last line has had its cycle."""
    used: Arrival | None = None
    offer, was_quiet = Offer(None), False

    def is_over() -> bool:
        return sensor.ended and sensor.newest is used

    sensor.begun.wait(pace.period_s)
    for _ in pace.beats(is_over):
        if (arrival := sensor.newest) and arrival is not used:
            used, offer = arrival, _without_step(arrival.line)
        quiet = used is None or _now() - used.at > stale_s
        if quiet and not was_quiet:
            since = f"for {stale_s:g} s" if used else "yet"
            _log.warning("No reading has come %s. The node relays until one does.", since)
        elif was_quiet and not quiet:
            _log.warning("A reading has come. The node counts again.")
        was_quiet = quiet
        yield Offer(None) if quiet else offer
    if sensor.failure:
        raise sensor.failure


def _without_step(line: InputLine) -> Offer:
    offer = read_line(line) or Offer(None)
    if offer.step is not None:
        raise ValueError(
            f"standard input, line {line.number} has a step, but --every pairs readings by time."
            " Leave out one of the two."
        )
    return offer
