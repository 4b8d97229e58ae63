"""When `--every` does a cycle and with what, on a clock that the test turns."""

import threading
from types import SimpleNamespace

import pytest

from node_agent.standalone import pacing
from node_agent.standalone.pacing import Arrival, Pace, newest
from node_agent.standalone.readings import InputLine


class Clock:
    """It wakes a little late, as real ones do. A neighbour begins cycles at the times in `begun`."""

    def __init__(self):
        self.now, self.begun = 0.0, []

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds + 0.01

    def wait_for_cycle(self, seconds):
        if self.begun and self.begun[0] <= self.now + seconds:
            self.now = max(self.now, self.begun.pop(0))
            return True
        self.sleep(seconds)
        return False


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(pacing, "time", clock)
    monkeypatch.setattr(pacing, "_now", clock.monotonic)
    return clock


def starts(clock, durations):
    found = []
    for duration, _ in zip(durations, Pace(10, clock.wait_for_cycle).beats(), strict=False):
        found.append(clock.now)
        clock.now += duration
    return pytest.approx(found, abs=0.05)


def test_the_beat_is_kept_from_the_end_of_the_first_cycle_and_does_not_drift(clock):
    assert starts(clock, [33] + [7] * 1000) == [0, *range(43, 10_043, 10)]


def test_periods_lost_to_a_slow_cycle_are_not_made_good(clock):
    assert starts(clock, [0, 55, 1, 1, 1]) == [0, 10, 65, 75, 85]


def test_a_node_joins_the_cycle_of_a_faster_clock_and_takes_over_when_that_stops(clock):
    clock.begun = [9, 18, 27]
    assert starts(clock, [0, 1, 1, 1, 1, 1]) == [0, 9, 18, 27, 37, 47]


def test_a_hasty_neighbour_at_most_doubles_the_pace(clock):
    clock.begun = [0] * 10
    assert starts(clock, [0] * 4) == [0, 5, 10, 15]


def test_a_sensor_counts_until_it_is_stale_and_again_when_it_speaks(clock, caplog):
    sensor = SimpleNamespace(newest=None, failure=None, ended=False, begun=threading.Event())
    sensor.begun.set()
    offers = newest(sensor, Pace(10, clock.wait_for_cycle), stale_s=25)

    def after(said, cycles):
        if said:
            sensor.newest = Arrival(InputLine(1, said), clock.now)
        return [next(offers).value for _ in range(cycles)]

    assert after(None, 2) == [None, None]
    assert after(b"4", 4) == [4, 4, None, None]
    assert after(b"5", 1) + after(b"nan", 2) + after(b"6", 1) == [5, None, None, 6]
    assert [caplog.text.count(each) for each in ("yet", "for 25 s", "counts again", "'nan'")] == [1, 1, 2, 1]
    sensor.newest, sensor.ended = Arrival(InputLine(9, b"7"), clock.now), True
    assert [each.value for each in offers] == [7]
