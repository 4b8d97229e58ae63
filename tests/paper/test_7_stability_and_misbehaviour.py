"""Section 7: the guard that makes any weights converge, and the detection of misbehaving nodes."""

import numpy as np
import pytest

from orchestrator.inputs import load_network
from tests.paper.simulated import average, select_weights, uniform

READY = {"schedule": "sequential", "weight_tolerance": 1e-8, "tolerance": 1e-3}
FAMILIES = load_network("florentine")


@pytest.mark.parametrize("source", ["double-star:3", "double-star:8"])
def test_the_projected_matrix_is_positive_and_convergent_where_the_minimiser_is_not(source):
    assert select_weights(source, p=2, weight_tolerance=1e-9).mu > 1 - 1e-8
    guarded = select_weights(source, p=2, guard="project")
    matrix = guarded.matrix()[0].toarray()
    assert np.count_nonzero(matrix > 0) == guarded.nodes + 2 * guarded.links
    assert guarded.mu < 0.999


@pytest.mark.parametrize("guard", ["project", "parallel", "floor"])
def test_the_guarded_toy_network_reaches_the_mean(guard):
    network = load_network("double-star:3")
    start = uniform(network)
    result = average(network, start, p=2, guard=guard, **READY)
    assert result.status == "converged"
    assert result.mean == pytest.approx(start.mean(), abs=1e-3)


def test_two_chains_in_parallel_keep_the_speed_of_a_minimiser_that_converges():
    network = load_network("double-star:3")
    rounds = {
        guard: average(network, uniform(network), guard=guard, **READY).rounds
        for guard in ("none", "parallel", "project")
    }
    assert rounds["none"] == rounds["parallel"] < rounds["project"]


def test_an_undetected_stubborn_node_pulls_everyone_to_its_value():
    start = uniform(FAMILIES)
    result = average(FAMILIES, start, faults=["stubborn:Medici"], max_rounds=250)
    assert result.trace.estimates[200] == pytest.approx(start[FAMILIES.numbers["Medici"]], abs=1e-2)
    assert result.excluded == []


def test_neighbours_detect_several_stubborn_nodes_and_the_rest_reach_their_own_mean():
    network = load_network("torus:4x4")
    start = uniform(network)
    result = average(network, start, detect="echo", faults=["stubborn:0", "stubborn:7", "stubborn:9@5"])
    assert sorted(each.node for each in result.excluded) == ["0", "7", "9"]
    assert result.mean == pytest.approx(np.delete(start, [0, 7, 9]).mean(), abs=1e-6)


def test_detection_accuses_no_honest_node_and_changes_no_estimate():
    start = uniform(FAMILIES)
    watched, unwatched = (average(FAMILIES, start, detect=each, accelerate=True) for each in ("echo", "off"))
    assert watched.excluded == []
    assert np.array_equal(watched.trace.estimates, unwatched.trace.estimates)
