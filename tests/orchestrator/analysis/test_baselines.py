import math

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from orchestrator.analysis import barrier, primal_dual
from orchestrator.analysis.baselines import best_constant, fdla, max_degree, metropolis
from orchestrator.analysis.spectrum import mu
from orchestrator.inputs import load_network
from orchestrator.wording.errors import InputError
from tests.graphs import random_graph
from tests.orchestrator.analysis.graphs import REFERENCE_NAMES, reference_network


@pytest.mark.parametrize("name", REFERENCE_NAMES)
def test_closed_forms_match_the_reference(name, data, reference):
    network = reference_network(name, data)
    for key, rule in {
        "metropolis": metropolis,
        "max-degree": max_degree,
        "best-constant": best_constant,
    }.items():
        assert mu(network, rule(network)) == pytest.approx(reference[name]["mu"][key], abs=1e-4)


@pytest.mark.parametrize("name", [name for name in REFERENCE_NAMES if name != "football"])
def test_fdla_matches_the_reference(name, data, reference):
    network = reference_network(name, data)
    assert mu(network, fdla(network)) == pytest.approx(reference[name]["mu"]["fdla"], abs=1e-3)


def test_fdla_finds_the_small_gap_of_a_path():
    network = load_network("path:60")
    assert 1 - mu(network, fdla(network)) == pytest.approx(1 - math.cos(math.pi / 60), rel=1e-3)


def test_fdla_refuses_a_large_network():
    with pytest.raises(InputError, match="this network has 6,000"):
        fdla(load_network("ring:6000"))


def test_fdla_does_not_pass_off_an_unfinished_solve(monkeypatch):
    monkeypatch.setattr(barrier, "NEWTON_STEPS_MAX", 10)
    assert mu(load_network("path:9"), fdla(load_network("path:9"))) == pytest.approx(math.cos(math.pi / 9))


def rate(network, weights):
    return -math.log(mu(network, weights))


@pytest.mark.parametrize(
    "number", [2, 9, *(pytest.param(each, marks=pytest.mark.slow) for each in range(17, 34))]
)
def test_the_first_order_method_comes_within_a_percent_of_the_semidefinite_program(number):
    network = load_network(random_graph(number))
    exact, excess = barrier.fastest_weights(network, metropolis(network))
    assert excess <= 1e-5
    found = primal_dual.search(network, metropolis(network))
    assert rate(network, found) == pytest.approx(rate(network, exact), rel=0.01)


@pytest.mark.slow
def test_fdla_reaches_two_thousand_nodes():
    # A star of K paths of length 2 has a known optimum, by symmetry a problem in two weights.
    arms = 1000
    spider = nx.Graph([(0, arm) for arm in range(1, arms + 1)] + [(a, a + arms) for a in range(1, arms + 1)])
    network = load_network(spider)

    def ratio(inner):
        apart = np.linalg.eigvalsh([[inner + 1, -1], [-1, 1]])
        together = np.linalg.eigvalsh([[inner * (arms + 1), -math.sqrt(inner)], [-math.sqrt(inner), 2]])
        return max(apart[1], together[1]) / min(apart[0], together[0])

    best = minimize_scalar(lambda exponent: ratio(math.exp(exponent)), bounds=(-12, 0)).fun
    assert rate(network, fdla(network)) == pytest.approx(math.log((best + 1) / (best - 1)), rel=0.01)
