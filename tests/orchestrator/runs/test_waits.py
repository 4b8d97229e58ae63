from orchestrator.runs.observer import Observer
from orchestrator.runs.waits import Waits
from protocol.control import Waiting


class Listener(Observer):
    def waiting(self, round, seconds):
        self.last = round, seconds


def test_the_one_who_holds_up_the_others_is_named_until_the_wait_is_over():
    waits = Waits("abcd", [listener := Listener()])
    # a waits for b, who waits for c, whose program is busy.
    waits.take(0, Waiting(8, 2.0, {1: 0.1}))
    waits.take(1, Waiting(7, 3.0, {2: 0.1}))
    round_, seconds = listener.last
    assert (round_, list(seconds)) == (7, ["c"])
    assert seconds["c"] >= 3
    waits.take(1, Waiting(7, 4.0, {2: 0.1, 3: 4.0}))
    assert list(listener.last[1]) == ["d"]
    waits.take(1, Waiting(7, 0.0, {}))
    waits.end(lambda node, round_: round_ <= 8)
    assert listener.last == (0, {})
