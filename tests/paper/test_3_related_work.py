"""Section 3: the three earlier weight rules."""

import networkx as nx
import pytest

from tests.paper.simulated import link_weights, select_weights

GRAPH = nx.florentine_families_graph()


def test_max_degree_weights_are_one_over_the_largest_degree_plus_one():
    assert set(link_weights(select_weights(GRAPH, method="max-degree"))) == {1 / (GRAPH.degree["Medici"] + 1)}


def test_local_degree_weights_follow_the_larger_degree_of_the_two_ends():
    for a, b, weight in select_weights(GRAPH, method="metropolis").weights:
        assert weight == 1 / (max(GRAPH.degree[a], GRAPH.degree[b]) + 1)


def test_the_best_constant_follows_from_the_laplacians_spectrum():
    spectrum = nx.laplacian_spectrum(GRAPH)
    weights = link_weights(select_weights(GRAPH, method="best-constant"))
    assert weights == pytest.approx(2 / (spectrum[1] + spectrum[-1]))
