"""The tree among honest nodes, held against networkx and exact arithmetic."""

import sys
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import schatten
from node_agent.core import rules
from orchestrator.report import write_report
from tests.exact import exactly, readings
from tests.graphs import random_graph
from tests.oracle import comparable, exact_mean, seeded_values

LARGEST = sys.float_info.max


def simulate(graph, values=None, **options):
    return schatten.run(graph, values, **{"algorithm": "tree", "engine": "simulator", **options})


def assert_nearest(result, values):
    """Every survivor holds the float nearest to the survivors' mean, and the bounds hold that mean."""
    assert result.status in ("converged", "partitioned"), result.reason
    for group in result.groups:
        truth = exact_mean([values[name] for name in group.nodes])
        assert {result.estimates[name] for name in group.nodes} == {float(truth)}
        assert Fraction(group.bounds[0]) <= truth <= Fraction(group.bounds[1])


@pytest.mark.parametrize(
    "number", [*range(17), *(pytest.param(each, marks=pytest.mark.slow) for each in range(17, 68))]
)
def test_a_first_cycle_takes_four_radii_and_a_later_one_two(number):
    graph = random_graph(number, 16 if number < 17 else 40)
    result, radius = simulate(graph, cycles=2), nx.radius(graph)
    assert result.cycles[0].rounds <= 4 * radius + 3 and result.cycles[1].rounds == 2 * radius
    assert not result.events
    assert_nearest(result, seeded_values(result, cycles=2))


@pytest.mark.parametrize("number", range(0, 17, 3))
def test_with_no_survey_the_lowest_node_is_the_root(number, monkeypatch):
    monkeypatch.setattr(rules, "SURVEY_SIZE_MAX", 1)
    graph = random_graph(number, 16)
    result, depth = simulate(graph, cycles=2), nx.eccentricity(graph, 0)
    assert result.cycles[0].rounds <= 3 * depth + 3 and result.cycles[1].rounds == 2 * depth
    assert_nearest(result, seeded_values(result, cycles=2))
    result = simulate(graph, faults=["crash:0@4"])
    assert_nearest(result, seeded_values(result))


@pytest.mark.parametrize(
    "values",
    [
        [1e16, 1.0, -1e16, 0.0, 1.0],
        [LARGEST, 5e-324, -LARGEST, 1e-300, -1e-300, 2e-323],
        [LARGEST, LARGEST, LARGEST, 1e308, LARGEST],
        [-LARGEST, -LARGEST, 0.1],
        [0.1] * 7,
        [-0.0, 0.0],
    ],
    ids=str,
)
def test_values_that_cancel_or_would_overflow(values):
    assert_nearest(simulate(f"path:{len(values)}", values), {str(at): each for at, each in enumerate(values)})


@pytest.mark.parametrize("statistic", ["mean", "sum", "min", "max"])
@settings(max_examples=10)
@given(data=st.data(), size=st.integers(2, 7))
def test_four_statistics_take_one_pass_and_round_once_whoever_relays(statistic, data, size):
    _, values = data.draw(readings(size).filter(lambda drawn: drawn[1][0] is not None))
    result = simulate(f"path:{size}", values, statistic=statistic, missing="skip", detect="off")
    columns = np.array([np.ravel(each) for each in values if each is not None]).T.tolist()
    truths = [exactly(statistic, column) for column in columns]
    assert result.count == len(columns[0])
    if statistic != "sum" or all(abs(each) < 0.999 * LARGEST for each in truths):
        assert np.ravel(result.value).tolist() == list(map(float, truths))
        assert result.rounds <= 4 * (size // 2) + 3
    for truth, low, high in zip(truths, *(np.ravel(each).tolist() for each in result.bounds), strict=True):
        assert low <= truth <= high


def test_a_sum_overflows_just_where_float64_does():
    values = [[LARGEST, -LARGEST, LARGEST, 0.1], [LARGEST, -LARGEST, 1e300, 0.2], [-LARGEST, 0.0, 0.0, 0.3]]
    result = simulate("path:3", np.array(values), statistic="sum")
    assert result.value.tolist() == [LARGEST, -np.inf, 1e300 + LARGEST, 0.6]
    assert simulate("path:2", [LARGEST, LARGEST], statistic="sum").value == np.inf


@pytest.mark.parametrize("fault", ["crash:2", "crash:0", "crash:5", "cut:1,2", "cut:4,5"])
def test_after_a_crash_or_a_cut_in_any_round_a_new_tree_gives_the_survivors_mean(fault):
    graph = nx.Graph([(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (1, 3)])
    for round_ in range(1, simulate(graph, cycles=2).rounds + 1):
        result = simulate(graph, cycles=2, faults=[f"{fault}@{round_}"], detect="off")
        assert_nearest(result, seeded_values(result, cycles=2))
        assert not result.verdict.never_fired and not result.verdict.falsely_accused


def test_the_weights_are_not_searched_for():
    def weights(**options):
        return simulate("path:5", detect="off", **options).weights

    metropolis = schatten.weights("path:5", method="metropolis", engine="simulator", detect="off").weights
    assert weights() == weights(p="inf") == metropolis != weights(method="best-constant")
    assert simulate("ring:4", p=8).notes == ["The tree's answer does not depend on -p, which tunes gossip."]


def test_a_program_that_brings_the_lowest_float_gets_the_nearest_mean_too():
    values = [LARGEST, 1e-300, -LARGEST]
    result = schatten.launch(
        "path:3", lambda node: node.average(node.value).mean, values, algorithm="tree", engine="simulator"
    )
    assert set(result.returns.values()) == {1e-300 / 3}


def test_a_program_mixes_by_optimised_weights_and_averages_on_the_tree():
    def program(node):
        return node.mix(node.value), node.average(node.value).mean

    values = [1e16, 1.0, -1e16, 2.0, 4.0]
    tree, gossip = (
        schatten.launch("path:5", program, values, algorithm=each, engine="simulator")
        for each in ("tree", "gossip")
    )
    assert tree.weights == gossip.weights
    assert tree.returns == {name: (mixed, 1.4) for name, (mixed, _) in gossip.returns.items()}


@pytest.mark.parametrize(
    "options",
    [
        {"cycles": 2, "width": 3, "detect": "signed"},
        pytest.param({"faults": ["crash:0@6"], "timeout": 3}, marks=pytest.mark.slow),
        pytest.param({"statistic": "median"}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_processes_and_the_rerun_of_their_folder_give_the_same_bits(options, tmp_path):
    real = simulate("ring:5", **{"engine": "processes", "timeout": 60, "out": tmp_path, **options})
    assert real.status == "converged"
    assert comparable(real) == comparable(schatten.run(tmp_path, engine="simulator"))
    page = write_report(tmp_path).read_text()
    assert "--algorithm" in page and "as the weights improve" not in page and "--guard" not in page
