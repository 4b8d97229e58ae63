"""A mistake in a program gets an answer that names it, and never a hang."""

import os
import sys
import threading

import numpy as np
import pytest

import schatten
from node_agent.programs import calls
from tests.processes import is_alive

ENGINES = ["simulator", pytest.param("processes", marks=pytest.mark.slow)]


def at_node_1(mistake):
    def program(node):
        node.mix(0.0)
        if node.name == "1":
            return mistake(node)
        while True:
            node.mix(np.zeros(2))

    return program


def failures(program, engine, **options):
    threads = set(threading.enumerate())
    result = schatten.launch("path:2", program, engine=engine, timeout=3600, method="metropolis", **options)
    assert result.status == "failed" and result.failures
    assert all(repr(name) in result.reason for name in result.failures)
    if engine == "processes":
        assert not any(map(is_alive, result.pids.values()))
    else:
        assert set(threading.enumerate()) <= threads
    return result.failures


def dividing(node):
    return 1 / 0


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (dividing, ["Traceback", "in dividing", "return 1 / 0", "ZeroDivisionError"]),
        (lambda node: sys.exit(3), ["SystemExit: 3"]),
        (lambda node: node.mix({"a": "text"}), ["value['a'] is of type str, which cannot be sent"]),
        (lambda node: threading.Lock(), ["returned cannot be pickled"]),
    ],
)
def test_a_failing_node_is_named_with_its_traceback(engine, mistake, words):
    found = failures(at_node_1(mistake), engine)
    assert list(found) == ["1"] and all(each in found["1"] for each in words)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda node: node.mix(np.array([0, np.nan])), "value holds NaN"),
        (lambda node: node.mix(float("inf")), "value holds NaN or infinity"),
        (lambda node: node.mix(0, "median"), "no rule 'median'"),
        (lambda node: node.exchange_each({"7": 0}), "no link to '7'"),
        (lambda node: node.exchange_each([0]), "takes a dict"),
        (lambda node: node.average(0, weight=-1), "A weight is a finite number from 0"),
        (lambda node: node.aggregate(0, "mode"), "the statistic is mean"),
        (lambda node: node.average({}), "at least one number"),
    ],
)
def test_a_bad_argument_is_refused(mistake, words):
    assert words in failures(at_node_1(mistake), "simulator")["1"]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda node: node.exchange(np.zeros(2)), ["CallError", "called mix", "called exchange"]),
        (lambda node: node.average(np.zeros(2)), ["CallError", "called mix", "called average"]),
        (
            lambda node: node.mix(np.zeros(3 * 10**6)),
            ["ShapeError", "mix with shape (2,)", "mix with shape (3000000,)"],
        ),
    ],
)
def test_calls_that_differ_are_told_with_both_nodes_and_both_calls(engine, mistake, words):
    for failure in failures(at_node_1(mistake), engine).values():
        assert all(each in failure for each in ("In round 2", "'0'", "'1'", *words))


@pytest.mark.slow
def test_a_process_that_ends_itself_fails_the_run():
    assert "exited with status 7" in failures(at_node_1(lambda node: os._exit(7)), "processes")["1"]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_program_that_cannot_be_imported_at_its_node_fails_there(engine):
    class Absent:
        def __reduce__(self):
            return __import__, ("a_module_that_is_not_there",)

    found = failures(lambda node, absent: None, engine, parameters={"absent": Absent()})
    assert all("No module named 'a_module_that_is_not_there'" in each for each in found.values())


@pytest.mark.slow
def test_a_node_that_returns_early_is_gone_without_a_timeout():
    def program(node):
        return [list(node.exchange(0)) for _ in range(1 + 2 * int(node.name))]

    assert schatten.launch("path:2", program, timeout=3600).returns == {"0": [["1"]], "1": [["0"], [], []]}


def test_steps_that_differ_are_not_averaged():
    (failure,) = failures(lambda node: node.average(0, step=int(node.name)), "simulator").values()
    assert "called average(step=0)" in failure and "called average(step=1)" in failure


def test_max_rounds_ends_a_program_that_would_not():
    found = failures(at_node_1(lambda node: None), "simulator", max_rounds=50)
    assert "used up its 50 rounds" in found["0"]


def test_a_value_past_the_memory_at_hand_is_refused_before_it_is_allocated(monkeypatch):
    monkeypatch.setattr(calls, "available_bytes", lambda: 2**30)
    found = failures(at_node_1(lambda node: node.mix(np.broadcast_to(0.0, 2**31))), "simulator")
    assert "GiB of memory at node '1', and 1.0 GiB are free" in found["1"]


def test_a_neighbour_cannot_send_more_than_a_nodes_own_values_warrant():
    def program(node):
        node.exchange_each({"0": np.zeros(3 * 2**20)} if node.name == "1" else {})

    assert "'1' sent 24 MiB to '0', whose own values warrant 16 MiB" in failures(program, "simulator")["0"]


def yielding(node):
    yield


@pytest.mark.parametrize(
    ("program", "options", "words"),
    [
        (
            lambda node, lock: None,
            {"parameters": {"lock": threading.Lock()}},
            "cannot be sent to its node: cannot pickle",
        ),
        (["python", "train.py"], {"engine": "simulator"}, "The simulator runs functions"),
        ("no_such_module:main", {}, "Cannot load the program .*No module named"),
        ("python train.py", {}, "a command as a list of words"),
        ([], {}, "list of words"),
        ({"0": 1.0}, {}, "type dict is not a program"),
        (lambda: None, {}, "is called with the node"),
        (dividing, {"parameters": {"step": 1}}, "unexpected keyword argument 'step'"),
        (yielding, {}, "would never run"),
        (dividing, {"barrier": "global"}, "only for its neighbours"),
        (dividing, {"statistic": "median"}, "node.aggregate"),
        (dividing, {"cycles": 2}, "no cycles"),
        (dividing, {"values": {"0": {"a": 1}}}, "nothing for the nodes '1'"),
        (dividing, {"values": [{"a": threading.Lock()}] * 2}, "starting value cannot be sent"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(program, options, words, tmp_path):
    with pytest.raises(schatten.InputError, match=words):
        schatten.launch("path:2", program, out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()
