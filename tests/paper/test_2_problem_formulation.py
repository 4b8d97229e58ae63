"""Section 2: what a weight matrix must satisfy, and what sets its speed."""

import networkx as nx
import numpy as np
import pytest

from orchestrator.inputs import load_network
from tests.paper.simulated import average, select_weights, uniform


def test_the_weight_matrix_is_symmetric_follows_the_graph_and_has_rows_that_sum_to_one():
    network = load_network("florentine")
    matrix = select_weights(network, weight_tolerance=0.02).matrix()[0].toarray()
    assert np.array_equal(matrix, matrix.T)
    assert matrix.sum(axis=1) == pytest.approx(1)
    assert np.argwhere(np.triu(matrix, 1)).tolist() == network.links.tolist()


def test_each_round_multiplies_the_estimates_by_the_weight_matrix():
    network = load_network("florentine")
    result = average(network, uniform(network), method="metropolis")
    estimates = result.trace.estimates
    assert estimates[1:50] == pytest.approx(estimates[:49] @ result.matrix()[0].toarray(), abs=1e-14)


def test_the_error_shrinks_by_mu_each_round():
    network = load_network("path:8")
    start = uniform(network)
    result = average(network, start, method="metropolis")
    errors = np.linalg.norm(result.trace.estimates - start.mean(), axis=1)
    assert errors[101] / errors[100] == pytest.approx(result.mu, abs=1e-6)
    assert result.mean == pytest.approx(start.mean(), abs=1e-6)


def test_an_extra_link_need_not_lower_the_optimal_mu():
    graph = nx.Graph([(1, 2), (1, 3), (2, 4), (3, 5), (4, 5), (4, 6), (5, 6)])
    without = select_weights(graph, method="fdla").mu
    graph.add_edge(2, 3)
    assert select_weights(graph, method="fdla").mu == pytest.approx(without, abs=1e-4)
