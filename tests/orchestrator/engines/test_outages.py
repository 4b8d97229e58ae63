"""Links that come and go between real processes, held against the simulator and exact means."""

import pytest

from orchestrator import run
from tests.oracle import assert_certified, seeded_values
from tests.orchestrator.engines.test_processes import GRAPH, assert_like_the_simulator

slow = pytest.mark.slow


def test_a_flapped_link_costs_no_timeout():
    # The test would not outlast a single one.
    result = assert_like_the_simulator(GRAPH, faults=["flap:*:probability=0.3"], timeout=86_400, cycles=2)
    assert_certified(result, seeded_values(result, cycles=2))
    assert [each["type"] for each in result.events if each["type"] != "fallback"] == ["injection"]


@pytest.mark.parametrize(
    ("faults", "options"),
    [
        (["cut:0,1@4:duration=6", "flap:*:probability=0.05:duration=3", "delay:*:seconds=0.002"], {}),
        pytest.param(["cut:*@5:duration=4"], {"barrier": "global"}, marks=slow),
        pytest.param(["cut:1,4@6", "flap:*:probability=0.1"], {"detect": "signed"}, marks=slow),
        pytest.param(["crash:2@7", "cut:1,2@4:duration=9", "flap:*:probability=0.1"], {}, marks=slow),
        pytest.param(["bias:2@7", "flap:*:probability=0.2", "drop:*:probability=0.02"], {}, marks=slow),
        pytest.param(["flap:*:probability=0.1", "cut:0,1@4:duration=3"], {"algorithm": "tree"}, marks=slow),
        pytest.param(["delay:*:seconds=0.01:jitter=0.01", "crash:5@9", "reset:0,1@3"], {}, marks=slow),
    ],
    ids=str,
)
def test_both_engines_give_the_same_bits(faults, options):
    result = assert_like_the_simulator(GRAPH, faults=faults, timeout=2, **options)
    assert_certified(result, seeded_values(result))
    assert len(result.excluded) == sum(each.startswith(("crash", "bias")) for each in faults)
    assert result.verdict.falsely_accused == []


@slow
@pytest.mark.parametrize("before_the_end", [0, 1, 3])
@pytest.mark.parametrize("fault", ["cut:2,3@{}:duration=5", "flap:*@{}:probability=0.5"])
def test_an_outage_in_the_very_last_rounds(fault, before_the_end):
    last = run("ring:7", engine="simulator").rounds
    result = assert_like_the_simulator("ring:7", faults=[fault.format(last - before_the_end)], timeout=1.5)
    assert_certified(result, seeded_values(result))
    assert (result.status, result.excluded) == ("converged", [])


@slow
def test_a_delay_is_real_and_is_not_taken_for_silence():
    faults = ["delay:0,1@3:seconds=1.4:duration=2", "delay:4,5@6:seconds=4:duration=1"]
    result = assert_like_the_simulator(GRAPH, faults=faults, timeout=1.5)
    assert [each["type"] for each in result.events] == ["injection"] * 2
    assert result.seconds.rounds >= run(GRAPH, faults=faults, engine="simulator").seconds.virtual >= 4
