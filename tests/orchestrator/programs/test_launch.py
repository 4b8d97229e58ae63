"""Programs that go well: each call against an independent model, and the two engines against each other."""

import asyncio
import json

import networkx as nx
import numpy as np
import pytest

import schatten
from node_agent.programs.outline import CHUNK_NUMBERS


def simulate(graph, program, values=None, **options):
    result = schatten.launch(graph, program, values, engine="simulator", **options)
    assert result.status == "finished", result.failures
    return result


def mixing(node, rounds=12, rule="linear"):
    x = node.value
    for _ in range(rounds):
        x = node.mix(x, rule)
        node.record(x=x)
    return x


@pytest.mark.parametrize("method", ["schatten", "metropolis", "best-constant"])
@pytest.mark.parametrize("shape", [(), (2, 3)])
def test_mix_is_the_matrix_recursion(method, shape):
    values = np.random.default_rng(0).normal(size=(9, *shape))
    result = simulate("grid:3x3", mixing, values, method=method)
    chosen = schatten.weights("grid:3x3", method=method, weight_tolerance=0.02, engine="simulator")
    assert result.weights == chosen.weights
    expected = np.tensordot(np.linalg.matrix_power(result.matrix()[0].toarray(), 12), values, 1)
    np.testing.assert_allclose(list(result.returns.values()), expected, atol=1e-14)
    assert (result.rounds, result.messages, result.excluded) == (12, 12 * 24, [])


def test_a_number_and_an_array_of_one_mix_to_the_same_bits():
    result = simulate("grid:3x3", lambda node: (node.mix(node.value), node.mix(np.array([node.value]))[0]))
    assert all(number == array for number, array in result.returns.values())


def test_a_node_knows_itself():
    def program(node):
        return (
            node.name,
            node.nodes,
            node.neighbours,
            node.weights,
            node.self_weight,
            node.value,
            node.random.random(),
        )

    graph, values = nx.path_graph("abc"), {"a": 1, "b": 2, "c": 3}
    result = simulate(graph, program, values, method="metropolis")
    assert result.returns["a"][:6] == ("a", ("a", "b", "c"), ("b",), {"b": 1 / 3}, 1 - 1 / 3, 1.0)
    draws = [
        [each[-1] for each in simulate(graph, program, seed=seed).returns.values()] for seed in (0, 0, 1)
    ]
    assert draws[0] == draws[1] and len({*draws[0], *draws[2]}) == 6


def test_exchange_brings_each_neighbours_own_value():
    def program(node):
        me = int(node.name)
        return node.exchange({"id": me, "far": (np.inf if me else 0, np.full(2, me, np.int8))})

    heard = simulate("path:3", program).returns["1"]
    assert {name: (each["id"], each["far"][0]) for name, each in heard.items()} == {
        "0": (0, 0),
        "2": (2, np.inf),
    }
    assert type(heard["2"]["id"]) is int and heard["2"]["far"][1].dtype == np.int8


def test_exchange_each_reaches_only_those_named():
    def program(node):
        return node.exchange_each({each: [0] * int(each) for each in node.neighbours if each > node.name})

    assert simulate("path:3", program).returns == {"0": {}, "1": {"0": [0]}, "2": {"1": [0, 0]}}


@pytest.mark.parametrize("engine", ["simulator", pytest.param("processes", marks=pytest.mark.slow)])
def test_values_of_many_chunks_and_of_none_share_a_round(engine):
    def program(node):
        sizes = {"0": 11 * CHUNK_NUMBERS + 5, "1": 2 * CHUNK_NUMBERS, "2": 0}
        heard = node.exchange_each(
            dict.fromkeys(node.neighbours, np.arange(sizes[node.name], dtype=np.int32))
        )
        mixed = node.mix(np.arange(sizes["0"], dtype=np.float32) * (node.name == "0"))
        whole = all(np.array_equal(each, np.arange(sizes[name])) for name, each in heard.items())
        return whole, len(heard), bool(np.allclose(mixed, np.arange(sizes["0"]) / 3)), mixed.dtype

    result = schatten.launch("ring:3", program, method="metropolis", engine=engine)
    assert list(result.returns.values()) == [(True, 2, True, np.float32)] * 3


def test_average_keeps_a_nesting_and_gives_float64_for_the_released_kinds():
    def program(node):
        x = int(node.name)
        values = [
            x,
            x + 0.5,
            [x, 1],
            np.float32([[x]]),
            {"w": np.float32([x, 2]), "n": np.array(7), "t": (x,)},
        ]
        return [node.average(each) for each in values]

    number, again, listed, bare, nested = simulate("ring:4", program, tolerance=1e-12).returns["1"]
    assert (number.mean, again.mean) == pytest.approx((1.5, 2))
    assert (number.status, number.nodes, type(number.mean)) == ("converged", 4, float)
    np.testing.assert_allclose(listed.mean, np.array([1.5, 1]), strict=True)
    np.testing.assert_allclose(bare.mean, np.array([[1.5]]), strict=True)
    np.testing.assert_array_equal(nested.mean["w"], np.float32([1.5, 2]), strict=True)
    np.testing.assert_array_equal(nested.mean["n"], np.array(7), strict=True)
    assert nested.bounds[0]["t"][0] <= 1.5 <= nested.bounds[1]["t"][0]


def test_average_takes_weights_and_relays_and_aggregate_any_statistic():
    def program(node):
        x = int(node.name)
        relayed = node.average({"a": np.float32([x, 1])} if x < 2 else None, step=7)
        results = (
            node.average(x, weight=x),
            relayed,
            node.average(None),
            node.aggregate((x, -(x**2)), "median"),
        )
        return [(each.value, each.count) for each in results], results[-1].mean

    (weighted, relayed, nothing, median), mean = simulate("path:5", program).returns["4"]
    assert weighted == (pytest.approx(3, abs=1e-5), 4)
    assert relayed[0]["a"].dtype == np.float32 and relayed == ({"a": pytest.approx([0.5, 1], abs=1e-5)}, 2)
    assert (nothing, median, mean) == ((None, 0), (pytest.approx((2, -4), abs=1e-4), 5), None)


def test_a_directed_network_keeps_its_directions():
    def program(node):
        return node.in_neighbours, node.out_neighbours, node.exchange(int(node.name))

    graph = nx.cycle_graph(3, nx.DiGraph)
    assert simulate(graph, program, directed=True).returns["0"] == (("2",), ("1",), {"2": 2})
    refused = schatten.launch(graph, mixing, directed=True, engine="simulator")
    assert "A directed network has no `mix`" in refused.failures["0"]
    with pytest.raises(schatten.InputError, match="strongly connected"):
        simulate(nx.path_graph(3, nx.DiGraph), program, directed=True)


def test_nodes_share_nothing_in_the_simulator():
    seen = []

    def program(node):
        seen.append(node.name)
        node.exchange(0)
        return seen

    assert simulate("ring:3", program).returns == {"0": ["0"], "1": ["1"], "2": ["2"]} and not seen


def test_records_and_returns_reach_the_result_and_its_json():
    result = simulate("ring:4", mixing, [0, 4, 0, 4], method="metropolis")
    rounds, values = result.records["0"]["x"]
    assert rounds.tolist() == list(range(1, 13)) and values[0] == pytest.approx(8 / 3)
    stored = json.loads(json.dumps(result.to_json(), allow_nan=False))
    assert stored["returns"]["0"] == stored["records"]["0"]["x"] == values[-1] == result.returns[0]


def everything(node):
    x = {"a": node.random.normal(size=3).astype(np.float32), "b": node.value}
    log = []
    for step in range(6):
        x = node.mix(x, ("linear", "trimmed:1", "outliers:1")[step % 3])
        log.append(sorted(node.exchange(x["b"]).items()))
        if step % 3 == 1:
            log.append(node.average(x["b"]).mean)
        node.record(b=x["b"])
    return x["a"].tobytes(), log


async def everything_awaited(node):
    first, heard = await asyncio.gather(node.mix(node.value), node.exchange(node.value))
    node.record(first=first)
    return first, heard, await node.exchange_each({}), (await node.average(first)).mean


@pytest.mark.parametrize(
    ("program", "options"),
    [
        (everything, {"faults": ["noise:1@2", "crash:4@9", "drop:0,5", "reset:2,3@3"]}),
        pytest.param(
            everything, {"faults": ["cut:0,1@3", "freeze:3@40"], "detect": "signed"}, marks=pytest.mark.slow
        ),
        pytest.param(
            everything, {"faults": ["garbage:2@4", "slow:0"], "transport": "tcp"}, marks=pytest.mark.slow
        ),
        pytest.param(everything_awaited, {}, marks=pytest.mark.slow),
    ],
)
def test_both_engines_give_the_same_bits(program, options):
    graph = nx.octahedral_graph()
    graph.add_edges_from([(0, 5), (2, 3)])
    simulated = simulate(graph, program, **options)
    real = schatten.launch(graph, program, timeout=1.5, **options)
    assert real.status == "finished", real.failures
    assert len(set(real.pids.values())) == 6
    for field in ("returns", "weights", "excluded", "rounds", "records"):
        assert repr(real[field]) == repr(simulated[field])
    assert real.returns == simulated.returns


def test_an_async_program_runs_in_the_simulator():
    first, heard, nothing, mean = simulate("path:2", everything_awaited, [1, 3], method="metropolis").returns[
        "0"
    ]
    assert (first, heard, nothing, mean) == (2, {"1": 3}, {}, 2)


def test_a_missing_starting_value_is_none():
    result = simulate(
        "path:3", lambda node: (node.value, node.average(node.value).mean), [1, None, 3], missing="skip"
    )
    assert result.returns["1"] == (None, pytest.approx(2, abs=1e-5))


def test_all_weights_zero_is_an_error():
    result = schatten.launch("path:2", lambda node: node.average(1.0, weight=0), engine="simulator")
    assert result.status == "failed" and "All weights are zero" in str(result.failures)
