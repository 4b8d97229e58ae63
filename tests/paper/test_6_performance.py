"""Section 6: the figures of the evaluation, and where they do not carry over."""

import pytest

from orchestrator.inputs import load_network
from orchestrator.reproduce.nodes import convergence_time
from tests.orchestrator.analysis.graphs import reference_network
from tests.paper.simulated import average, select_weights, uniform

OPTIONS = {
    "max-degree": {"method": "max-degree"},
    "best-constant": {"method": "best-constant"},
    "metropolis": {"method": "metropolis"},
    "schatten-2": {"p": 2},
    "schatten-4": {"p": 4},
    "schatten-6": {"p": 6},
    "schatten-4-floor": {"p": 4, "guard": "floor"},
}
PLAIN = {"accelerate": False, "guard": "none"}


@pytest.mark.parametrize(
    ("method", "printed"),
    [
        ("max-degree", 0.9867),
        ("best-constant", 0.9749),
        ("metropolis", 0.9796),
        ("schatten-2", 0.9751),
        ("schatten-4", 0.9712),
    ],
)
def test_the_dolphins_row_of_the_table_holds_to_four_digits(method, printed, data):
    result = select_weights(reference_network("dolphins", data), weight_tolerance=1e-3, **OPTIONS[method])
    assert round(result.mu, 4) == printed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method"),
    [(name, method) for name in ("double-star-3", "double-star-8") for method in OPTIONS]
    + [(name, "schatten-2") for name in ("karate", "lesmis", "football", "intel-lab")]
    + [(name, "schatten-4-floor") for name in ("karate", "intel-lab")],
)
def test_the_nodes_mu_matches_the_reference(name, method, data, reference):
    result = select_weights(reference_network(name, data), **OPTIONS[method])
    assert result.mu == pytest.approx(reference[name]["mu"][method], abs=1e-4)


def test_schatten_weights_beat_the_other_rules_on_an_erdos_renyi_graph():
    mu = {
        method: select_weights("er:100:0.1", weight_tolerance=0.02, **OPTIONS[method]).mu
        for method in list(OPTIONS)[:5]
    }
    assert mu["schatten-4"] < mu["schatten-2"] < min(mu["best-constant"], mu["metropolis"], mu["max-degree"])


def test_the_joint_procedure_beats_the_fixed_rules_from_either_start():
    network = load_network("rgg:30:0.28")
    start = uniform(network)
    fixed = {
        rule: convergence_time(network, start, method=rule, **PLAIN) for rule in ("metropolis", "max-degree")
    }
    joint = {rule: convergence_time(network, start, init=rule, **PLAIN) for rule in fixed}
    assert max(joint.values()) < min(fixed.values())
    assert abs(joint["max-degree"] - joint["metropolis"]) < (fixed["max-degree"] - fixed["metropolis"]) / 2


def test_against_the_paper_its_joint_step_taken_literally_diverges():
    network = load_network("er:30:0.2")
    assert average(network, uniform(network), step="harmonic:0.25:1").status == "diverged"
