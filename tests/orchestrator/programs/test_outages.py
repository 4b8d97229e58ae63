"""Programs on links that come and go."""

import networkx as nx
import numpy as np
import pytest

import schatten
from node_agent.programs.large import SMALL_NUMBERS_MAX
from node_agent.programs.outline import CHUNK_NUMBERS
from schatten import algorithms
from tests.oracle import comparable
from tests.orchestrator.programs.test_faults import without
from tests.orchestrator.programs.test_launch import mixing, simulate

VALUES = np.arange(6.0) ** 2
FLAP = "flap:*:probability=0.3"


def mix_and_look(node):
    x, seen = node.value, []
    for _ in range(30):
        x = node.mix(x)
        seen.append((x, node.weights, node.self_weight))
    return seen


@pytest.mark.parametrize("fault", [FLAP, "flap:*:probability=0.1:duration=4", "cut:*@3:duration=5"])
def test_each_round_of_mix_is_a_symmetric_stochastic_matrix(fault):
    result = simulate("ring:6", mix_and_look, np.eye(6), faults=[fault])
    chosen, before, links_down = result.matrix()[0].toarray(), np.eye(6), 0
    for seen in zip(*result.returns.values(), strict=True):
        matrix = np.diag([self_weight for _, _, self_weight in seen])
        for node, (_, weights, _) in enumerate(seen):
            matrix[node, [*map(int, weights)]] = [*weights.values()]
        down = [(i, j) for i, j in np.argwhere(np.triu(chosen != 0) & (matrix == 0)) if i != j]
        np.testing.assert_allclose(matrix, without(chosen, *down), atol=1e-15)
        after = np.array([x for x, _, _ in seen])
        np.testing.assert_allclose(after, matrix @ before, atol=1e-15)
        before, links_down = after, links_down + len(down)
    assert 20 < links_down < 90
    assert (result.excluded, len(result.weights)) == ([], 6)


def test_a_number_mixes_like_an_array():
    numbers, arrays = (
        simulate("ring:6", mixing, each, faults=[FLAP]) for each in (VALUES, VALUES[:, None, None])
    )
    assert [*numbers.returns.values()] == [each.item() for each in arrays.returns.values()]


def test_exchange_leaves_a_neighbour_out_until_its_link_heals():
    def program(node):
        return [(node.exchange(node.round), node.neighbours, node.down) for _ in range(5)]

    result = simulate("path:3", program, faults=["cut:0,1@2:duration=2"])
    up, down = (("1",), ()), ((), ("1",))
    assert result.returns[0] == [({"1": 0}, *up), ({}, *down), ({}, *down), ({"1": 3}, *up), ({"1": 4}, *up)]
    assert [[*heard] for heard, _, _ in result.returns[1]] == [
        ["0", "2"],
        ["2"],
        ["2"],
        ["0", "2"],
        ["0", "2"],
    ]


def minimise(algorithm):
    return lambda node: algorithm(node, lambda x: x - node.value, 0.0, 0.1, 200)


@pytest.mark.parametrize(
    "program",
    [
        minimise(algorithms.extra),
        minimise(algorithms.gradient_tracking),
        lambda node: algorithms.push_sum(node, node.value, 100),
        lambda node: [*algorithms.track(node, [node.value] * 100)][-1],
    ],
    ids=["extra", "gradient_tracking", "push_sum", "track"],
)
def test_the_ready_algorithms_reach_the_mean(program):
    result = simulate("ring:6", program, VALUES, faults=[FLAP, "cut:0,1@1:duration=9"])
    assert [*result.returns.values()] == pytest.approx([VALUES.mean()] * 6, abs=1e-4)


def test_push_sum_loses_nothing_on_directed_links_that_flap():
    arcs = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]
    result = simulate(
        nx.DiGraph(arcs),
        lambda node: algorithms.push_sum(node, node.value, 150),
        VALUES[:4],
        faults=[FLAP],
        directed=True,
    )
    assert [*result.returns.values()] == pytest.approx([3.5] * 4, abs=1e-9)


def mix_in_chunks(node):
    x = np.full(CHUNK_NUMBERS + 1, node.value)
    for _ in range(8):
        x = node.mix(x)
    return x[[0, -1]].tolist()


@pytest.mark.parametrize(
    ("program", "faults"),
    [
        (mixing, [FLAP, "cut:0,1@3:duration=4", "delay:*:seconds=0.02:jitter=0.02"]),
        pytest.param(
            mix_in_chunks, [FLAP, "delay:*:seconds=0.02", "crash:2@5", "drop:*"], marks=pytest.mark.slow
        ),
    ],
)
def test_both_engines_give_the_same_bits_and_processes_really_wait(program, faults):
    real = schatten.launch("ring:6", program, VALUES, faults=faults, timeout=1)
    simulated = simulate("ring:6", program, VALUES, faults=faults, timeout=1)
    assert (real.returns, real.events, comparable(real)) == (
        simulated.returns,
        simulated.events,
        comparable(simulated),
    )
    assert real.seconds.rounds > 0.9 * simulated.seconds.virtual > 0.9


def averaging(node):
    means, x = [], node.value
    for step in range(3):
        x = node.mix(x)
        means.append(node.average(None if step == 2 and node.name == "0" else np.full(2, x)).mean[0])
    return means, x


@pytest.mark.parametrize("algorithm", ["gossip", "tree"])
@pytest.mark.parametrize("fault", [FLAP, "flap:*:probability=0.02:duration=5", "cut:*@6:duration=4"])
def test_averages_between_mixes_are_right_and_no_link_is_lost(fault, algorithm):
    result = simulate("grid:2x3", averaging, VALUES, faults=[fault], algorithm=algorithm)
    last = np.mean([x for _, x in result.returns.values()][1:])
    for means, _ in result.returns.values():
        assert means == pytest.approx([VALUES.mean(), VALUES.mean(), last], abs=1e-4)
    assert (result.excluded, len(result.weights)) == ([], 7)


def averaging_often(node):
    x, found = node.value, []
    for step in range(6):
        x = node.mix(x)
        found.append((x, node.average(None if step % 3 == 2 and node.name == "0" else x)))
    return [(x, each.status, each.mean) for x, each in found]


@pytest.mark.parametrize(
    ("fault", "seed"), [("flap:*:probability=0.05:duration=10", 4), ("flap:*:probability=0.6", 14)]
)
def test_a_node_that_an_outage_holds_back_in_an_average_is_helped_to_finish(fault, seed):
    result = simulate("path:6", averaging_often, VALUES, faults=[fault], seed=seed, algorithm="tree")
    for step, found in enumerate(zip(*result.returns.values(), strict=True)):
        mean = np.mean([x for x, _, _ in found][step % 3 == 2 :])
        assert [each[1:] for each in found] == [("converged", pytest.approx(mean))] * 6


def averaging_much(node):
    scales = np.linspace(1, 2, SMALL_NUMBERS_MAX + 1)
    result = node.average(node.value * scales)
    return np.abs(result.mean - VALUES.mean() * scales).max(), result.count


@pytest.mark.slow
@pytest.mark.parametrize("detect", ["echo", "off"])
@pytest.mark.parametrize("fault", ["flap:*:probability=0.1", "cut:*@2:duration=7", "cut:0,1:duration=300"])
def test_a_large_average_is_right(fault, detect):
    result = simulate("grid:2x3", averaging_much, VALUES, faults=[fault], detect=detect)
    assert [*result.returns.values()] == [(pytest.approx(0, abs=1e-4), 6)] * 6


@pytest.mark.slow
@pytest.mark.parametrize("faults", [[FLAP], ["cut:0,1@5:duration=6", "crash:5@30", "flap:*:probability=0.1"]])
def test_both_engines_average_alike(faults):
    real = schatten.launch("grid:2x3", averaging, VALUES, faults=faults, timeout=1)
    assert comparable(real) == comparable(simulate("grid:2x3", averaging, VALUES, faults=faults))
