"""Each attack on the protocol fires, does harm with detection off, and none with it on."""

import networkx as nx
import pytest

from node_agent.faults.schemers import STALL_FORMS
from orchestrator import run
from tests.oracle import assert_certified, comparable

GRAPH = nx.petersen_graph()
VALUES = {node: float(node) for node in GRAPH}
OPTIONS = {"method": "metropolis", "tolerance": 1e-3, "max_rounds": 150}
ATTACKS = {
    "impersonate a crashed node": (["crash:0@5", "impersonate:1:value=8.5"], "01"),
    "impersonate over a cut": (["cut:0,1@5", "impersonate:1:value=8.5"], "1"),
    "rechoose": (["rechoose:1@12:size=2"], "1"),
    "sign-flip": (["sign-flip:1@3"], "1"),
    **{f"stall by {form}": ([f"stall:1@12:form={form}"], "1") for form in STALL_FORMS},
}


def simulate(faults, detect):
    return run(GRAPH, [VALUES] * 2, engine="simulator", faults=faults, detect=detect, **OPTIONS)


@pytest.mark.parametrize("detect", ["echo", "signed"])
@pytest.mark.parametrize("name", ATTACKS)
def test_the_liar_is_excluded_and_the_mean_is_true(name, detect):
    faults, excluded = ATTACKS[name]
    result = simulate(faults, detect)
    assert_certified(result, VALUES, 1e-3)
    assert "".join(each.node for each in result.excluded) == excluded
    assert result.verdict.never_fired == result.verdict.falsely_accused == result.verdict.missed == []
    assert result.rounds <= 10 * simulate([], "off").rounds


@pytest.mark.parametrize("name", [name for name in ATTACKS if name != "stall by depth"])
def test_with_detection_off_it_does_harm(name):
    result = simulate(ATTACKS[name][0], "off")
    assert result.verdict.never_fired == []
    assert result.status in ("diverged", "max-rounds")


def test_a_wave_deeper_than_it_is_old_is_unusable_in_any_mode():
    assert [each.reason for each in simulate(["stall:1@12:form=depth"], "off").excluded] == ["malformed"]


def test_rechoosing_moves_the_mean_by_its_size():
    assert simulate(["rechoose:1@12:size=2"], "off").estimates["5"] == pytest.approx(6.5, abs=0.01)


@pytest.mark.parametrize("detect", ["off", "echo"])
def test_colluders_choose_the_mean_unseen(detect):
    result = run(
        GRAPH, VALUES, engine="simulator", faults=["collude:0,1@3:value=8.5"], detect=detect, tolerance=1e-3
    )
    assert (result.status, result.excluded) == ("diverged", [])
    assert result.estimates["5"] == pytest.approx(8.5, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("faults", [*(faults for faults, _ in ATTACKS.values()), ["collude:0,1@3"]], ids=str)
def test_real_processes_give_the_same(faults):
    result = run(GRAPH, [VALUES] * 2, faults=faults, timeout=2, **OPTIONS)
    assert comparable(result) == comparable(simulate(faults, "echo"))
