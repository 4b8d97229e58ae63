import math

import numpy as np
import pytest

from orchestrator.analysis import spectrum
from orchestrator.analysis.baselines import metropolis
from orchestrator.analysis.spectrum import mu, weight_matrix
from orchestrator.inputs import load_network
from orchestrator.inputs.networks.network import Network


def test_self_weights_complete_each_row_to_one():
    matrix = weight_matrix(load_network("path:3"), np.array([0.25, -0.5]))
    assert matrix.toarray().tolist() == [[0.75, 0.25, 0], [0.25, 1.25, -0.5], [0, -0.5, 1.5]]


def test_one_node_has_nothing_to_average():
    assert mu(Network(("a",), np.zeros((0, 2), dtype=np.int64)), np.zeros(0)) == 0.0


@pytest.mark.parametrize(("weight", "expected"), [(0.5, 0), (0.1, 0.8), (1, 1), (0, 1), (-0.5, 2)])
def test_two_nodes(weight, expected):
    assert mu(load_network("path:2"), np.array([weight], dtype=float)) == pytest.approx(expected)


def test_weights_that_are_not_finite_never_converge():
    assert mu(load_network("path:3"), np.array([0.3, np.nan])) == math.inf


@pytest.mark.parametrize(
    ("source", "weight", "gap"),
    [
        ("path:3000", 1 / 3, 2 / 3 * (1 - math.cos(math.pi / 3000))),
        ("grid:100x100", 0.2, 0.4 * (1 - math.cos(math.pi / 100))),
        ("star:1000", 1e-3, 1e-3),
        ("ring:500", 0.6, -0.4),
    ],
)
def test_large_networks_have_their_known_gap(source, weight, gap):
    network = load_network(source)
    assert 1 - mu(network, np.full(len(network.links), weight)) == pytest.approx(gap, rel=1e-6)


@pytest.mark.parametrize("factors", [(1, 1), (-0.5, 1), (0, 4), (0, 0)])
def test_the_sparse_route_agrees_with_every_eigenvalue_computed(factors):
    network = load_network(f"ba:{spectrum.DENSE_NODES_MAX + 1}:2")
    weights = metropolis(network) * np.random.default_rng(0).uniform(*factors, len(network.links))
    values = np.linalg.eigvalsh(weight_matrix(network, weights).toarray() - 1 / network.size)
    assert mu(network, weights) == pytest.approx(np.abs(values).max(), abs=1e-9)
    assert mu(network, weights) == mu(network, weights)
