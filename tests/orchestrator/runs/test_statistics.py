"""Statistics, weights and missing values, from the call to the result."""

import json

import networkx as nx
import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import schatten
from node_agent.core import registry
from orchestrator.report import write_report
from tests.exact import STATISTICS, WEIGHTS, assert_certified, readings

PETERSEN = nx.petersen_graph()
READINGS = [18.0, None, 21.0, 21.0, 24.0, 19.5, None, 30.0, 22.5, -4.0]


def simulate(graph, values, weights=None, **options):
    if weights:
        width = max(np.size(each) for each in values)
        rows = zip(values, weights, strict=True)
        values = [None if value is None else [weight, *np.ravel(value)] for value, weight in rows]
        options |= {"weigh_by": 1, "columns": list(range(2, width + 2))}
    return schatten.run(graph, values, **{"engine": "simulator", "missing": "skip", **options})


def found(result):
    return result.value, *result.bounds, result.count


def check_on_a_random_graph(statistic, algorithm, data):
    size, seed = data.draw(st.integers(2, 9)), data.draw(st.integers(0, 1000))
    width, values = data.draw(readings(size).filter(lambda drawn: drawn[1][0] is not None))
    weights = None
    if statistic == "weighted":
        weights = [data.draw(WEIGHTS.filter(bool)), *(data.draw(WEIGHTS) for _ in values[1:])]
        values = [float(each[0]) if width == 1 and each is not None else each for each in values]
    statistic, tolerance = (
        statistic.replace("weighted", "mean"),
        data.draw(st.sampled_from([1e-3, 1e-6, 1e-9])),
    )
    detect = data.draw(st.sampled_from(["off", "echo"]))
    options = {"statistic": statistic, "tolerance": tolerance, "detect": detect, "seed": seed, **algorithm}
    result = simulate(f"er:{size}:0.5", values, weights, **options)
    assert (result.status, result.excluded, result.statistic) == ("converged", [], statistic)
    assert_certified(statistic, tolerance, values, weights or [1] * size, found(result))
    assert result.mean is (result.value if statistic == "mean" else None)


ALGORITHMS = [{} if name == "gossip" else {"algorithm": name} for name in registry.ALGORITHMS]


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=str)
@pytest.mark.parametrize("statistic", [*STATISTICS, "weighted"])
@settings(max_examples=10, derandomize=True, deadline=None, database=None)
@given(data=st.data())
def test_every_statistic_against_exact_arithmetic(statistic, algorithm, data):
    check_on_a_random_graph(statistic, algorithm, data)


@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=str)
@pytest.mark.parametrize("detect", ["off", "echo", "signed"])
def test_relays_count_for_nothing_and_get_the_answer(detect, algorithm):
    result = simulate(PETERSEN, READINGS, detect=detect, **algorithm)
    assert_certified("mean", 1e-6, READINGS, [1] * 10, found(result))
    assert result.estimates == dict.fromkeys(result.names, result.mean) and not result.events


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=str)
@pytest.mark.parametrize("statistic", ["mean", "median"])
@pytest.mark.parametrize(
    ("kind", "node", "detect"),
    [("crash", 7, "off"), ("crash", 1, "echo"), ("bias", 6, "echo"), ("bias", 7, "signed")],
)
def test_a_fault_in_any_pass_gives_the_survivors_statistic(statistic, kind, node, detect, algorithm):
    options = {"statistic": statistic, "detect": detect, **algorithm}
    rounds = simulate(PETERSEN, READINGS, **options).rounds
    left = [None if at == node else each for at, each in enumerate(READINGS)]
    for round_ in (2, rounds - 4):
        result = simulate(PETERSEN, READINGS, faults=[f"{kind}:{node}@{round_}"], **options)
        assert [each.node for each in result.excluded] == [str(node)] and not result.verdict.falsely_accused
        assert_certified(statistic, 1e-6, left, [1] * 10, found(result))
        assert result.verdict.relative_error <= 1e-6


def test_a_group_without_a_value():
    result = simulate("path:4", [1.0, 3.0, None, None], faults=["cut:1,2@3"])
    assert result.status == "partitioned"
    assert [(each.value, each.count) for each in result.groups] == [(pytest.approx(2), 2), (None, 0)]
    result = simulate("ring:4", [1.0, None, None, None], faults=["crash:0@3"])
    assert (result.status, result.value, result.bounds, result.count) == ("no-value", None, None, 0)


def test_each_cycle_has_its_own_relays():
    result = simulate("ring:4", [{0: 1, 1: 3}, {0: 1, 1: 2, 2: 3, 3: 6}, {3: 7}])
    assert [each.count for each in result.cycles] == [2, 4, 1]
    assert [each.mean for each in result.cycles] == pytest.approx([2, 3, 7], abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=str)
def test_the_median_stays_where_one_sensor_reads_a_billion_and_costs_at_most_ten_means(algorithm):
    values = [1e9, *np.random.default_rng(0).normal(21, 1, 9).tolist()]
    median = simulate(PETERSEN, [dict(enumerate(values))] * 2, statistic="median", **algorithm)
    mean = simulate(PETERSEN, [dict(enumerate(values))] * 2, **algorithm)
    assert median.value == np.median(values)
    assert median.cycles[1].rounds <= 10 * mean.cycles[1].rounds


def test_a_value_out_of_range_is_missing():
    with pytest.raises(schatten.InputError, match=r"'9' has -4, which is outside --range 0:25"):
        simulate(PETERSEN, [each or 20 for each in READINGS[:7]] + [1, 2, -4], range="0:25", missing="refuse")
    inside = [each if each and 0 <= each <= 25 else None for each in READINGS]
    assert_certified("mean", 1e-6, inside, [1] * 10, found(simulate(PETERSEN, READINGS, range=(0, 25))))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weigh_by": "area"}, "Give --values too"),
        ({"values": np.ones((4, 2)), "weigh_by": 2, "statistic": "median"}, "Only the mean takes weights"),
        ({"statistic": "trimmed-mean:0.5"}, "below 0.5"),
        ({"range": "5:1"}, "LOW:HIGH"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(schatten.InputError, match=message):
        schatten.run("ring:4", **options)


@pytest.mark.parametrize(
    "options",
    [pytest.param({"statistic": "trimmed-mean:0.2"}, marks=pytest.mark.slow), {"weights": list(range(10))}],
    ids=str,
)
def test_processes_a_folder_and_its_rerun_give_the_simulators_bits(options, tmp_path):
    options = {"range": "-10:", "timeout": 60, **options}
    real = simulate(PETERSEN, READINGS, engine="processes", out=tmp_path, **options)
    again = schatten.run(tmp_path, engine="simulator")
    assert found(real) == found(again) and real.rounds == again.rounds
    assert json.loads((tmp_path / "result.json").read_text())["value"] == real.value
    assert f"certified {real.statistic}" in write_report(tmp_path).read_text()
    if "statistic" in options:
        present = [each for each in READINGS if each is not None]
        assert real.value == pytest.approx(scipy.stats.trim_mean(present, 0.2), abs=1e-5)
