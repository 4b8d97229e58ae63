"""The matrix model, on which the sweeps run, computes what the nodes compute."""

import itertools

import numpy as np
import pytest

from orchestrator.analysis import model
from orchestrator.analysis.spectrum import mu
from orchestrator.inputs import load_network
from orchestrator.reproduce.nodes import convergence_time
from tests.paper.simulated import average, link_weights, select_weights, uniform, weights_by_round

NETWORK = load_network("rgg:16:0.38")


def by_round(iterates, p):
    """The nodes spend round 1 on degrees, and p/2 rounds on each step."""
    first = next(iterates)
    yield first.weights
    for iterate in itertools.chain([first], iterates):
        yield from [iterate.weights] * (p // 2)


@pytest.mark.parametrize("p", [2, 4, 6])
@pytest.mark.parametrize("guard", ["none", "floor"])
@pytest.mark.parametrize("step", [None, model.Harmonic(1.5, 100)])
def test_weights_and_estimates_agree_round_by_round(p, guard, step):
    estimates = uniform(NETWORK)
    name = f"harmonic:{step.a}:{step.b}" if step else "safe"
    result = average(NETWORK, estimates, p=p, guard=guard, step=name, weight_tolerance=1e-12, max_rounds=42)
    traced = weights_by_round(result)
    expected = by_round(model.descend(NETWORK, p, step=step, floor=guard == "floor"), p)
    # Above p = 4 a step is divided by the curvature, which can be tiny and then magnifies the rounding.
    rounding = 1e-10 if p > 4 else 1e-12
    for k, weights in zip(range(1, 41), expected, strict=False):
        estimates = model.dense_matrix(NETWORK, weights) @ estimates
        assert result.trace.estimates[k] == pytest.approx(estimates, abs=rounding)
        if k in traced:
            assert traced[k] == pytest.approx(weights, abs=rounding)


@pytest.mark.parametrize(("p", "guard"), [(2, "none"), (4, "none"), (4, "floor")])
def test_the_nodes_stop_on_an_iterate_of_the_model_that_meets_the_tolerance(p, guard):
    weights = link_weights(select_weights(NETWORK, p=p, guard=guard, weight_tolerance=1e-3))
    iterates = itertools.islice(model.descend(NETWORK, p, floor=guard == "floor"), 500)
    nearest = min(iterates, key=lambda iterate: np.abs(iterate.weights - weights).max())
    assert weights == pytest.approx(nearest.weights, abs=1e-12)
    assert np.abs(nearest.gradient).max() <= 1e-3


@pytest.mark.parametrize("guard", ["none", "floor"])
def test_the_nodes_reach_the_exact_minimiser(guard):
    # The trace is nearly flat along some directions, so the weights themselves agree less closely.
    result, exact = select_weights(NETWORK, guard=guard), model.minimise(NETWORK, 4, floor=guard == "floor")
    assert model.trace(NETWORK, link_weights(result), 4) == pytest.approx(
        model.trace(NETWORK, exact, 4), abs=1e-4
    )
    assert result.mu == pytest.approx(mu(NETWORK, exact), abs=1e-4)


@pytest.mark.parametrize("source", ["double-star:8", "florentine", "ba:20:2"])
def test_the_projections_agree(source):
    network = load_network(source)
    result = select_weights(network, p=2, guard="project", weight_tolerance=1e-8)
    assert link_weights(result) == pytest.approx(model.project(network, model.minimise(network, 2)), abs=1e-4)


def test_convergence_times_agree():
    start = uniform(NETWORK)
    weights = by_round(model.descend(NETWORK, 4, floor=True), 4)
    (expected,) = model.convergence_times(NETWORK, weights, start[:, None])
    assert convergence_time(NETWORK, start, accelerate=False, weight_tolerance=1e-12) == expected


def test_both_find_that_the_papers_joint_step_diverges():
    start = uniform(NETWORK)
    weights = by_round(model.descend(NETWORK, 4, step=model.Harmonic(0.25, 1)), 4)
    assert model.convergence_times(NETWORK, weights, start[:, None]).tolist() == [np.inf]
    assert convergence_time(NETWORK, start, accelerate=False, guard="none", step="harmonic:0.25:1") == np.inf
