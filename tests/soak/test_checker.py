"""The soak's checker can fail."""

import numpy as np
import pytest

from tests.soak.checker import Checker, Usage, Violation, check_flat, marked

NODES = (0, 1, 9, 21)
VALUES = {(step, node): marked(node, 10 * step + node / 7) for step in (1, 2) for node in NODES}


def result(step=1, nodes=NODES, values=None, **changes):
    mean = np.mean(values or [VALUES[step, node] for node in nodes], axis=0)
    return {
        **{"status": "converged", "step": step, "cycle": step, "count": len(nodes), "may_differ": False},
        **{"mean": mean.tolist(), "bounds": [(mean - 1e-9).tolist(), (mean + 1e-9).tolist()], "excluded": []},
        **changes,
    }


@pytest.fixture
def checker():
    checker = Checker()
    for (step, node), value in VALUES.items():
        checker.given(node, step, value)
    return checker


def test_true_answers_pass_and_a_second_one_may_differ_if_it_says_so(checker):
    checker.answered(0, result())
    checker.answered(1, result(nodes=(0, 1, 9), may_differ=True))
    checker.answered(21, result(nodes=(21,), status="partitioned"))
    checker.answered(0, result(2))
    assert checker.counted[1] == {0: set(NODES)} and checker.may_differ == 1
    assert checker.owing() == {1: 2, 9: 1, 21: 2}


MEAN = result()["mean"]


@pytest.mark.parametrize(
    ("wrong", "complaint"),
    [
        (result(values=[VALUES[1 + (node == 9), node] for node in NODES]), "A wrong mean"),
        (result(values=[VALUES[2, node] for node in NODES], status="partitioned"), "A wrong mean"),
        (result(bounds=[np.nextafter(MEAN, np.inf).tolist(), [1e9] * 4], may_differ=True), "A wrong mean"),
        (result(mean=[MEAN[0] + 1e-4, *MEAN[1:]]), "not within the tolerance"),
        (result(count=3), "The count is not"),
        (result(values=[VALUES[1, 0], marked(5, 10)], count=2), r"\[5\] count, but had no reading"),
        (result(nodes=(1, 9, 21)), "own reading is not counted"),
        (result(status="no-value"), "own reading is not counted"),
        (result(excluded=[{"node": "9", "reason": "silent"}]), "An excluded node counts"),
        (result(excluded=[{"node": "5", "reason": "update"}]), "An honest node is accused"),
        (result(nodes=(0, 1, 9)), "Two answers for one step"),
        (result(cycle=7), "Two answers for one step"),
        (result(2), "not the next one asked"),
        (result(status="diverged"), "Honest nodes have failed"),
        (result(status="skipped"), "A skipped step has a mean"),
    ],
)
def test_a_wrong_answer_is_caught(checker, wrong, complaint):
    checker.answered(1, result())
    with pytest.raises(Violation, match=complaint):
        checker.answered(0, wrong)


def test_a_cycle_that_is_used_twice_is_caught(checker):
    checker.answered(0, result())
    checker.answered(1, result(status="skipped", mean=None))
    with pytest.raises(Violation, match="do not rise"):
        checker.answered(0, result(2, cycle=1))
    with pytest.raises(Violation, match="Two steps, one cycle"):
        checker.answered(1, result(2, cycle=1))


@pytest.mark.parametrize(("name", "rate"), [("memory", 50_000), ("descriptors", 0.2), ("threads", 0.05)])
def test_a_slow_leak_is_caught_and_warming_up_is_not(name, rate):
    flat = [Usage(2**20 * min(at, 30), 20 + 9 * (at % 10 == 0), 8) for at in range(160)]
    check_flat(0, flat)
    leaking = [each._replace(**{name: getattr(each, name) + rate * at}) for at, each in enumerate(flat)]
    with pytest.raises(Violation, match=f"leaks {name}"):
        check_flat(0, leaking)
