import math
import sys

import pytest

from orchestrator.analysis import baselines
from orchestrator.analysis.barrier import fastest_weights
from orchestrator.analysis.baselines import best_constant, fdla, max_degree, metropolis
from orchestrator.analysis.spectrum import mu
from orchestrator.inputs import load_network
from orchestrator.wording.errors import InputError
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


def test_fdla_without_cvxpy_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(InputError, match=r"pip install '\.\[fdla\]'"):
        fdla(load_network("ring:5"))


def test_fdla_refuses_a_large_network():
    with pytest.raises(InputError, match="this network has 1000"):
        fdla(load_network("ring:1000"))


def test_fdla_does_not_pass_off_an_unfinished_solve(monkeypatch):
    monkeypatch.setattr(baselines, "BARRIER_LINKS_MAX", 0)
    monkeypatch.setattr(baselines, "SCS_ITERATIONS_MAX", 30)
    with pytest.raises(InputError, match="did not reach the optimum"):
        fdla(load_network("lesmis"))


def test_the_barrier_method_and_scs_agree(monkeypatch):
    network = load_network("er:20:0.3")
    weights, excess = fastest_weights(network, metropolis(network))
    monkeypatch.setattr(baselines, "BARRIER_LINKS_MAX", 0)
    assert excess <= 1e-6
    assert mu(network, weights) == pytest.approx(mu(network, fdla(network)), abs=1e-5)
