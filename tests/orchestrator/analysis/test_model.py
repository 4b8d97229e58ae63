import itertools
import math

import numpy as np
import pytest
from scipy import optimize

from orchestrator.analysis import model
from orchestrator.analysis.baselines import metropolis
from orchestrator.analysis.spectrum import mu
from orchestrator.inputs import load_network
from tests.orchestrator.analysis.graphs import REFERENCE_NAMES, reference_network


@pytest.mark.parametrize("name", REFERENCE_NAMES)
@pytest.mark.parametrize("key", ["schatten-2", "schatten-4", "schatten-6", "schatten-4-floor"])
def test_the_minimiser_matches_the_reference(name, key, data, reference):
    network, p = reference_network(name, data), int(key.split("-")[1])
    weights = model.minimise(network, p, floor=key.endswith("floor"))
    assert mu(network, weights) == pytest.approx(reference[name]["mu"][key], abs=1e-4)
    assert model.trace(network, weights, p) == pytest.approx(reference[name]["trace"][key], abs=2e-5)


@pytest.mark.parametrize("name", REFERENCE_NAMES)
@pytest.mark.parametrize(("key", "p"), [("schatten-2", 2), ("schatten-4-floor", 4)])
def test_the_safe_step_reaches_the_reference(name, key, p, data, reference):
    network = reference_network(name, data)
    settled = model.settle(model.descend(network, p, floor=key.endswith("floor")), 1e-5)
    assert mu(network, settled.weights) == pytest.approx(reference[name]["mu"][key], abs=1e-4)


def test_the_harmonic_step_on_one_link():
    # Tr(W²) = 1 + (1 − 2w)², with the slope 8w − 4.
    iterates = model.descend(load_network("path:2"), 2, start=np.array([0.0]), step=model.Harmonic(1, 2))
    weights = [iterate.weights[0] for iterate in itertools.islice(iterates, 4)]
    assert weights == pytest.approx([0, 1, -1 / 3, 1])


def test_a_descent_that_does_not_settle_says_so():
    assert model.settle(model.descend(load_network("karate"), 4), 1e-9, steps_max=3) is None


def test_the_projection_solves_each_rows_quadratic_program():
    network = load_network("er:8:0.5")
    weights = np.random.default_rng(0).uniform(-0.5, 0.9, len(network.links))
    rows = model.dense_matrix(network, weights)
    for node, neighbours in enumerate(network.neighbours):
        places = [node, *neighbours]
        rows[node, places] = optimize.minimize(
            lambda row, target: np.sum((row - target) ** 2),
            np.full(len(places), 1 / len(places)),
            args=(rows[node, places],),
            bounds=optimize.Bounds(0.1 / len(places), 1),
            constraints={"type": "eq", "fun": lambda row: row.sum() - 1},
            tol=1e-12,
        ).x
    expected = [min(rows[i, j], rows[j, i]) for i, j in network.links]
    assert model.project(network, weights) == pytest.approx(expected, abs=1e-6)


def test_convergence_time_follows_the_contraction_of_each_start():
    # The columns are a constant and the eigenvectors of 0.75 and 0.25.
    starts = np.array([[5.0, 1, 1], [5, 0, -2], [5, -1, 1]])
    times = model.convergence_times(load_network("path:3"), [np.full(2, 0.25)], starts)
    assert times.tolist() == [0, math.ceil(math.log(1e-3, 0.75)), math.ceil(math.log(1e-3, 0.25))]


def test_convergence_time_tells_divergence_from_standstill():
    network = load_network("karate")
    starts = np.random.default_rng(0).random((network.size, 2))
    assert np.isinf(model.convergence_times(network, [metropolis(network) * 5], starts)).all()
    assert np.isnan(model.convergence_times(network, [metropolis(network) * 0], starts, rounds_max=50)).all()
