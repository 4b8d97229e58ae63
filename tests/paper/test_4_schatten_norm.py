"""Section 4: minimising the Schatten norm approximates the fastest weights."""

import pytest

from orchestrator.analysis.baselines import fdla
from orchestrator.analysis.spectrum import mu
from orchestrator.inputs import load_network
from tests.paper.simulated import average, link_weights, select_weights, uniform

TOY = load_network("double-star:3")


@pytest.mark.parametrize("p", [2, 4])
def test_a_complete_graph_gets_weights_of_one_over_n(p):
    result = select_weights("complete:7", p=p)
    assert link_weights(result) == pytest.approx(1 / 7)
    assert result.mu == pytest.approx(0, abs=1e-12)


def test_p_2_cuts_the_toy_network_in_two():
    result = average(TOY, uniform(TOY), p=2, schedule="sequential", weight_tolerance=1e-9)
    bridge = TOY.degrees[TOY.links].min(axis=1) > 1
    assert link_weights(result)[bridge] == pytest.approx([0], abs=1e-8)
    assert (result.status, result.mean) == ("diverged", None)


def test_p_4_already_averages_on_the_toy_network():
    start = uniform(TOY)
    result = average(TOY, start, p=4, schedule="sequential", weight_tolerance=1e-6)
    assert result.status == "converged"
    assert result.mean == pytest.approx(start.mean(), abs=1e-6)


@pytest.mark.parametrize("source", ["double-star:3", "er:10:0.35", "path:6"])
def test_mu_lies_between_the_optimum_and_the_proven_multiple_of_it(source):
    network = load_network(source)
    optimum = mu(network, fdla(network))
    for p in (2, 4, 8):
        assert optimum - 1e-4 <= select_weights(network, p=p).mu <= (network.size - 1) ** (1 / p) * optimum


def test_mu_approaches_the_optimum_as_p_grows():
    optimum = mu(TOY, fdla(TOY))
    excess = [select_weights(TOY, p=p).mu - optimum for p in (2, 4, 8, 16)]
    assert excess == sorted(excess, reverse=True)
    assert 0 < excess[-1] < excess[0] / 4
