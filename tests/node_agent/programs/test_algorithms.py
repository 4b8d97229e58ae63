"""The ready programs, against central solutions."""

import networkx as nx
import numpy as np
import pytest
import scipy.optimize

import schatten
from schatten import algorithms

SIMULATED = {"engine": "simulator"}


def returned(graph, program, values=None, **options):
    result = schatten.launch(graph, program, values, **options)
    assert result.status == "finished", result.failures
    return np.array(list(result.returns.values()))


@pytest.fixture(scope="module")
def least_squares():
    random = np.random.default_rng(0)
    a, b = random.normal(size=(6, 12, 3)) / 3, random.normal(size=(6, 12))
    shares = [{"a": rows, "b": targets} for rows, targets in zip(a, b, strict=True)]
    return shares, np.linalg.lstsq(a.reshape(-1, 3), b.ravel())[0]


def solve(node, method, step, rounds):
    a, b = node.value["a"], node.value["b"]
    return method(node, lambda x: a.T @ (a @ x - b), np.zeros(3), step, rounds)


@pytest.mark.parametrize("engine", ["simulator", pytest.param("processes", marks=pytest.mark.slow)])
@pytest.mark.parametrize("method", [algorithms.gradient_tracking, algorithms.extra])
def test_the_exact_methods_reach_the_least_squares_solution(least_squares, method, engine):
    shares, central = least_squares
    parameters = {"method": method, "step": 0.07, "rounds": 300}
    # An even ring has an eigenvalue near −1.
    found = returned("ring:6", solve, shares, parameters=parameters, engine=engine)
    assert np.abs(found - central).max() < 1e-8


@pytest.mark.slow
def test_gradient_descent_comes_nearer_with_a_smaller_step(least_squares):
    shares, central = least_squares
    errors = []
    for step in (0.2, 0.04):
        parameters = {"method": algorithms.gradient_descent, "step": step, "rounds": 150}
        errors.append(
            np.abs(returned("ring:6", solve, shares, parameters=parameters, **SIMULATED) - central).max()
        )
    assert errors[1] < errors[0] / 3 < 0.2


def test_push_sum_finds_the_mean_on_a_directed_network():
    graph = nx.cycle_graph(6, nx.DiGraph)
    graph.add_edges_from([(0, 2), (0, 3), (4, 1)])
    values = [3.0, -1.0, 4.0, 1.0, 5.0, 9.0]
    found = returned(
        graph, lambda node: algorithms.push_sum(node, node.value, 120), values, directed=True, **SIMULATED
    )
    assert np.abs(found - np.mean(values)).max() < 1e-8


@pytest.mark.parametrize(("faults", "mean"), [([], 3.5), (["crash:7@30"], 3.0)])
def test_track_follows_a_moving_mean_also_past_a_crash(faults, mean):
    def program(node):
        readings = [node.value + np.sin(step / 9) * (step < 60) + 10 * (step >= 60) for step in range(200)]
        return list(algorithms.track(node, readings))

    found = returned("ring:8", program, np.arange(8.0), faults=faults, **SIMULATED)
    assert np.abs(found[:, 25] - 3.5 - np.sin(25 / 9)).max() < 0.01
    assert np.abs(found[:, -1] - mean - 10).max() < 1e-8


@pytest.mark.slow
def test_logistic_regression_reaches_the_central_optimum():
    from sklearn.datasets import load_breast_cancer

    features, labels = load_breast_cancer(return_X_y=True)
    rows = (features - features.mean(0)) / features.std(0) * (2 * labels - 1)[:, None]

    def gradient(share, x, nodes):
        return -share.T @ ((1 - np.tanh(share @ x / 2)) / 2) / 569 + 0.1 * x / nodes

    def program(node):
        return algorithms.gradient_tracking(
            node, lambda x: gradient(node.value, x, 6), np.zeros(30), 0.6, 1800
        )

    central = scipy.optimize.minimize(
        lambda x: np.logaddexp(0, -rows @ x).mean() + 0.05 * x @ x,
        np.zeros(30),
        jac=lambda x: gradient(rows, x, 1),
        tol=1e-12,
    ).x
    # Sorted by label, so that no node could learn it alone.
    found = returned("ring:6", program, np.array_split(rows[np.argsort(labels)], 6))
    assert np.abs(found - central).max() < 1e-7
