"""Section 5: the gradient is local, projected descent converges, and what a step costs."""

import networkx as nx
import numpy as np
import pytest

from orchestrator.analysis import model
from orchestrator.analysis.baselines import metropolis
from orchestrator.inputs import load_network
from tests.paper.simulated import link_weights, select_weights, weights_by_round

NETWORK = load_network("florentine")
STEP = 1e-3


def first_rounds(network, p, step=STEP):
    """The weights of the first rounds, in which the first step has the size `step`."""
    return weights_by_round(
        select_weights(network, p=p, step=f"harmonic:{step}:1", max_rounds=14, trace=True)
    )


def first_step(network, p):
    start, *later = first_rounds(network, p).values()
    return next(weights for weights in later if not np.array_equal(weights, start)) - start


@pytest.mark.parametrize("p", [2, 4, 6, 8])
def test_the_nodes_gradient_equals_finite_differences_of_the_trace(p):
    graph = nx.Graph(NETWORK.links.tolist())
    incidence = nx.incidence_matrix(
        graph, range(NETWORK.size), NETWORK.links.tolist(), oriented=True
    ).toarray()

    def trace(weights):
        return np.sum((1 - np.linalg.eigvalsh(incidence * weights @ incidence.T)) ** p)

    start = metropolis(NETWORK)
    differences = [(trace(start + h) - trace(start - h)) / 2e-6 for h in 1e-6 * np.eye(len(start))]
    assert -first_step(NETWORK, p) / STEP == pytest.approx(differences, abs=1e-7)
    assert model.gradient(NETWORK, start, p) == pytest.approx(differences, abs=1e-7)


@pytest.mark.parametrize("p", [2, 4, 6])
def test_a_links_gradient_depends_only_on_weights_within_half_p_hops(p):
    def on_first_link(fork):
        graph = nx.path_graph(10)
        graph.add_edge(fork, 10)
        return first_step(load_network(graph), p)[0]

    # A fork at a node changes the weights of its links and the self-weights of its neighbours.
    assert on_first_link(p // 2 + 2) == on_first_link(8)
    assert on_first_link(p // 2 + 1) != on_first_link(8)


@pytest.mark.parametrize(("p", "rounds"), [(2, 1), (4, 2), (6, 3)])
def test_a_step_takes_one_round_at_p_2_and_two_at_p_4(p, rounds):
    weights = first_rounds(NETWORK, p)
    changes = [k for k in range(2, 14) if not np.array_equal(weights[k], weights[k - 1])]
    assert set(np.diff(changes)) == {rounds}


@pytest.mark.parametrize("p", [2, 4])
def test_a_round_is_one_message_each_way_on_every_link(p):
    result = select_weights(NETWORK, p=p, weight_tolerance=0.02)
    assert result.messages == 2 * len(NETWORK.links) * result.rounds


def test_the_projection_keeps_every_weight_between_minus_one_and_one():
    weights = np.array(list(first_rounds(NETWORK, 4, step=50).values()))
    assert (weights.min(), weights.max()) == (-1, 1)


@pytest.mark.parametrize("init", ["metropolis", "max-degree"])
def test_the_papers_step_reaches_the_minimiser_from_either_start(init):
    result = select_weights(NETWORK, p=2, step="harmonic:5:100", init=init)
    assert link_weights(result) == pytest.approx(model.minimise(NETWORK, 2), abs=1e-4)
