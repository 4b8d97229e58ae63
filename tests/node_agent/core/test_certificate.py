import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from node_agent.core import rules
from orchestrator import Settings, run
from orchestrator.engines.simulator import Simulation
from orchestrator.runs.job import prepare
from orchestrator.runs.ledger import Ledger
from tests.graphs import random_graph
from tests.oracle import assert_certified, seeded_values

options = st.fixed_dictionaries(
    {},
    optional={
        "method": st.sampled_from(["metropolis", "max-degree", "best-constant"]),
        "p": st.sampled_from([2, 6, 8]),
        "init": st.just("max-degree"),
        "guard": st.sampled_from(["project", "parallel"]),
        "step": st.just("harmonic:2.5:100"),
        "schedule": st.just("sequential"),
        "accelerate": st.just(False),
    },
)
graphs = st.integers(0, 10_000).map(lambda number: random_graph(number, 10))


def simulate(graph, values=None, **options):
    return run(graph, values, engine="simulator", **{"max_rounds": 5000, **options})


@pytest.mark.parametrize(
    "graph", ["path:1", "path:2", "path:3", "ring:4", "ring:10", "star:51", "complete:9", "path:60", "lesmis"]
)
def test_the_defaults_converge_on_awkward_graphs(graph):
    result = simulate(graph)
    assert_certified(result, seeded_values(result))
    assert result.events == []


@pytest.mark.parametrize(
    "values",
    [
        [7.25] * 5,
        [0.0, -0.0, 0.0, 0.0, -0.0],
        [1.7e308, -1.7e308, 1.7e308, 1e308, -3.0],
        [1.7e308, 1.6e308, 1.79e308, 1.5e308, 1.7e308],
        [1e-310, 3e-310, 0.0, 2e-312, -1e-311],
        [5e-324, 0.0, 0.0, 0.0, 0.0],
        [1e9 + each for each in (0.1, 0.9, 0.35, 0.2, 0.77)],
        [1.0, math.nextafter(1.0, 2), 1.0, 1.0, 1.0],
        [1e300, 1e-300, 1.0, -1e300, 0.0],
    ],
    ids=range(9),
)
@pytest.mark.parametrize("vector", [False, True])
def test_equal_huge_and_tiny_values(values, vector):
    # As a vector, each stands beside an ordinary and a constant component.
    given = {node: [value, float(node), 3.0] if vector else value for node, value in enumerate(values)}
    result = simulate("path:5", given)
    assert_certified(result, given)
    assert result.events == []


def test_equal_values_come_back_exactly():
    result = simulate("ring:7", [0.1] * 7)
    assert (result.mean, result.bounds) == (0.1, (0.1, 0.1))


@settings(max_examples=60)
@given(graphs, options, st.sampled_from([0.3, 1e-3, 1e-6, 1e-12, 1e-30]), st.data())
def test_the_certificate_never_lies(graph, options, tolerance, data):
    numbers = st.floats(allow_nan=False, allow_infinity=False) | st.floats(-5, 5)
    values = dict(enumerate(data.draw(st.lists(numbers, min_size=len(graph), max_size=len(graph)))))
    result = simulate(graph, values, tolerance=tolerance, **options)
    assert_certified(result, values, tolerance)
    assert result.excluded == []


@settings(max_examples=25)
@given(graphs, options)
def test_link_ends_agree_the_sum_is_conserved_and_all_stop_together(graph, options):
    job = prepare(graph, None, Settings.of(options))
    simulation = Simulation(job, Ledger(job, []))
    nodes = [conduct.node for conduct in simulation.conducts]
    while simulation.step():
        weights = {
            (at, link): w
            for at, node in enumerate(nodes)
            for link, w in zip(node.links, node.weights, strict=True)
        }
        assert all(weight.hex() == weights[j, i].hex() for (i, j), weight in weights.items())
        assert len({node.story is None for node in nodes}) == 1
        if nodes[0].story:
            assert math.fsum(node.estimate for node in nodes) == pytest.approx(job.values.sum(), abs=1e-9)


@settings(max_examples=15)
@given(graphs)
def test_the_nodes_find_the_diameter_themselves(graph):
    # Equal values are certified by the first flood, which is also the survey.
    diameter = nx.diameter(graph)
    assert simulate(graph, [1.0] * len(graph)).rounds == 2 * diameter + 1


@pytest.mark.parametrize("faults", [[], ["stubborn:4@40"]])
def test_a_graph_too_large_for_the_survey_bounds_its_diameter_by_a_wave(monkeypatch, faults):
    surveyed = simulate("grid:3x5", faults=faults)
    monkeypatch.setattr(rules, "SURVEY_SIZE_MAX", 4)
    result = simulate("grid:3x5", faults=faults)
    assert_certified(result, seeded_values(result))
    assert len(result.excluded) == len(faults)
    assert result.rounds > surveyed.rounds


def test_plain_averaging_is_the_matrix_iteration():
    graph = random_graph(3, 20)
    values = np.random.default_rng(1).random(len(graph))
    result = simulate(graph, values, method="metropolis", accelerate=False, trace=True)
    matrix = np.eye(len(graph))
    for i, j in graph.edges:
        weight = 1 / (1 + max(graph.degree[i], graph.degree[j]))
        matrix[[i, j, i, j], [j, i, i, j]] += [weight, weight, -weight, -weight]
    order = list(graph)
    matrix = matrix[np.ix_(order, order)]
    for round_ in (0, 1, 7, 30):
        expected = np.linalg.matrix_power(matrix, round_) @ values
        assert result.trace.estimates[round_] == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("accelerate", [True, False])
@pytest.mark.parametrize("graph", ["double-star:3", "double-star:8"])
def test_without_a_guard_divergence_is_reported_quickly(graph, accelerate):
    options = {"p": 2, "schedule": "sequential", "weight_tolerance": 1e-9, "accelerate": accelerate}
    result = simulate(graph, guard="none", **options)
    assert (result.status, result.mean, result.bounds) == ("diverged", None, None)
    assert result.rounds < 500
    guarded = simulate(graph, **options)
    assert_certified(guarded, seeded_values(guarded))


@pytest.mark.parametrize("accelerate", [True, False])
def test_the_floor_falls_back_when_the_step_blows_up(accelerate):
    result = simulate("ba:20:2", step="harmonic:1000:1000", accelerate=accelerate)
    assert_certified(result, seeded_values(result))
    assert result.events[0]["remedy"] == "Metropolis weights"


def test_the_limit_of_rounds_holds_exactly():
    needed = simulate("ring:8").rounds
    assert simulate("ring:8", max_rounds=needed).status == "converged"
    result = simulate("ring:8", max_rounds=needed - 1)
    assert (result.status, result.rounds, result.mean) == ("max-rounds", needed - 1, None)
    assert simulate("ring:8", max_rounds=needed, cycles=2).status == "max-rounds"
