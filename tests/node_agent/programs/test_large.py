"""Averages of values that stream along a tree, against numpy in wider arithmetic."""

import os
import pickle

import numpy as np
import pytest

import schatten
from node_agent.programs import summation
from node_agent.programs.large import SMALL_NUMBERS_MAX
from node_agent.programs.outline import CHUNK_NUMBERS

SIZE = SMALL_NUMBERS_MAX + 100


def value_of(node, size=SIZE):
    random = np.random.default_rng(int(node))
    return {
        "half": random.normal(size=50).astype(np.float16),
        "n": np.array(3 * int(node)),
        "w": random.normal(5, 1, size).astype(np.float32),
    }


def averaging(node, size=SIZE):
    return node.average(value_of(node.name, size))


def results(graph, program=averaging, **options):
    result = schatten.launch(graph, program, **{"engine": "simulator", "method": "metropolis", **options})
    assert result.status == "finished", result.failures
    return result


def assert_mean_of(result, nodes, size=SIZE, weights=None):
    assert result.status == "converged" and result.count == len(nodes)
    low, high = result.bounds
    for key, model in value_of(0, size).items():
        exact = np.average(
            [value_of(node, size)[key] for node in nodes], 0, np.float64(weights or [1] * len(nodes))
        )
        assert result.mean[key].dtype == model.dtype
        assert (low[key] <= exact).all() and (exact <= high[key]).all()
        within = {"half": 4e-3, "n": 0.51, "w": 2e-5}[key]
        assert np.abs(result.mean[key] - exact).max() <= within and (high[key] - low[key]).max() <= 2 * within


@pytest.mark.parametrize(("graph", "detect"), [("ring:5", "off"), ("grid:2x3", "echo"), ("path:2", "signed")])
def test_every_node_gets_the_same_mean_within_its_bounds(graph, detect):
    found = results(graph, detect=detect).returns
    assert_mean_of(found["1"], list(found))
    assert len({pickle.dumps(each.mean["w"].tobytes()) for each in found.values()}) == 1


@pytest.mark.slow
def test_many_chunks_on_a_deep_tree_give_the_same_bits_on_both_engines():
    options = {
        "parameters": {"size": 20 * CHUNK_NUMBERS},
        "detect": "off",
        "faults": ["drop:1,2@9:duration=1:probability=1", "reset:0,1@9"],
    }
    real, simulated = (
        results("path:8", engine=each, **options).returns["7"] for each in ("processes", "simulator")
    )
    assert_mean_of(real, range(8), 20 * CHUNK_NUMBERS)
    assert np.array_equal(real.mean["w"], simulated.mean["w"]) and real.rounds == simulated.rounds


@pytest.mark.parametrize("algorithm", ["gossip", "tree"])
@pytest.mark.parametrize(("graph", "diameter"), [("ring:4", 2), ("complete:4", 1), ("path:5", 4)])
def test_a_later_call_takes_two_rounds_and_one_flood(graph, diameter, algorithm):
    def program(node):
        return [averaging(node).rounds for _ in range(2)][-1]

    assert set(results(graph, program, algorithm=algorithm, detect="off").returns.values()) == {2 + diameter}


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("key", ["half", "w"])
def test_a_number_that_is_not_finite_is_refused_before_anything_is_sent(key, bad):
    def program(node):
        value = value_of(node.name)
        value[key][-1] = bad
        with pytest.raises(ValueError, match=f"'{key}'. holds NaN or infinity"):
            node.average(value)
        return node.round

    assert set(results("path:2", program).returns.values()) == {0}


def test_weights_and_relays():
    def program(node):
        return node.average(None if node.name == "0" else value_of(node.name), weight=int(node.name))

    assert_mean_of(results("ring:4", program).returns["0"], [1, 2, 3], weights=[1, 2, 3])


@pytest.mark.parametrize("detect", ["off", pytest.param("echo", marks=pytest.mark.slow)])
def test_a_crash_in_any_round_gives_one_mean_and_leaves_all_in_step(detect):
    def program(node):
        return averaging(node), averaging(node)

    rounds, counts = results("ring:4", detect=detect).rounds, set()
    for round_ in range(rounds, 0, -1 if detect == "off" else -3):
        found = results("ring:4", program, detect=detect, faults=[f"crash:1@{round_}"]).returns
        (count,) = {first.count for first, _ in found.values()}
        counts.add(count)
        for first, second in found.values():
            assert_mean_of(first, [0, 1, 2, 3] if count == 4 else [0, 2, 3])
            assert_mean_of(second, [0, 2, 3])
    assert counts == {3, 4}


@pytest.mark.slow
@pytest.mark.parametrize("victim", [0, 1], ids=["root", "inner"])
def test_a_node_killed_in_the_middle_of_a_transfer_leaves_the_survivors_mean(victim):
    def program(node, size):
        from node_agent.programs.summation import Summation

        if node.name == str(victim):
            add = Summation._add
            Summation._add = lambda self, at, frames: (
                os.kill(os.getpid(), 9) if at == 9 else add(self, at, frames)
            )
        node.exchange(0.0)
        return averaging(node, size)

    # A lie in the exchange, so that the death does not fail the launch.
    options = {"faults": [f"bias:{victim}:duration=1"], "timeout": 2, "engine": "processes"}
    size = 12 * CHUNK_NUMBERS
    found = results("ring:4", program, parameters={"size": size}, detect="off", **options).returns
    assert len(found) == 3
    for each in found.values():
        assert_mean_of(each, list(found), size)


class InTheStream(schatten.Behaviour):
    """Changes one number of each chunk, and is honest wherever a neighbour could name it."""

    def alter(self, draft):
        if draft.has_estimate and np.size(draft.estimate) > SMALL_NUMBERS_MAX:
            draft.estimate[-1] += 50


@pytest.mark.slow
@pytest.mark.parametrize("liar", ["0", "1", "2"], ids=["root", "inner", "leaf"])
def test_a_lie_in_the_stream_does_harm_only_without_detection(liar):
    faults, exact = (
        [schatten.Fault(kind=InTheStream, node=liar)],
        np.mean([value_of(each)["w"][-1] for each in range(4)]),
    )
    assert abs(results("ring:4", faults=faults, detect="off").returns["3"].mean["w"][-1] - exact) > 10
    assert_mean_of(results("ring:4", faults=faults).returns["3"], range(4))


def test_one_bit_changed_on_the_way_down_is_caught(monkeypatch):
    packed, flipped = summation.Summation._packed, []

    def flipping(self, numbers, outline, at):
        frame = bytearray().join(packed(self, numbers, outline, at))
        if outline is self._flat.outline and not flipped:
            flipped.append(at)
            frame[-8] ^= 1
        return [bytes(frame)]

    clean = results("ring:4").returns
    monkeypatch.setattr(summation.Summation, "_packed", flipping)
    found = results("ring:4").returns
    assert flipped and found["2"].rounds > clean["2"].rounds
    assert all(np.array_equal(each.mean["w"], clean["0"].mean["w"]) for each in found.values())


def test_a_liar_that_lies_throughout_is_named_and_left_out():
    result = results("ring:4", faults=["bias:2"])
    assert [each.node for each in result.excluded] == ["2"]
    assert_mean_of(result.returns["0"], [0, 1, 3])


@pytest.mark.slow
def test_sums_that_overflow_and_other_statistics_go_through_the_core():
    def program(node):
        huge = [np.full(SIZE, 3e38, np.float32)]
        return node.average(huge).mean[0], node.aggregate(value_of(node.name), "max").value["w"]

    mean, highest = results("path:3", program, detect="off").returns["0"]
    assert (mean == np.float32(3e38)).all()
    assert np.array_equal(highest, np.max([value_of(node)["w"] for node in range(3)], axis=0))


def test_large_values_must_agree_in_dtype():
    def program(node):
        node.average({"w": np.zeros(SIZE, np.float32 if node.name == "0" else np.float64)})

    (failure,) = schatten.launch("path:2", program, engine="simulator").failures.values()
    assert all(each in failure for each in ("value['w']", "float32", "float64"))
