"""When links go down and how long messages take, against the laws that the manual states."""

import numpy as np
import pytest

from node_agent.faults.timetable import Timetable
from orchestrator import Settings
from orchestrator.runs.job import prepare

ROUNDS = 3000


def conditions(fault, node, seed=0, rounds=ROUNDS):
    job = prepare("complete:5", None, Settings(faults=[fault], seed=seed))
    timetable = Timetable(job.planned(node), seed, node)
    return [timetable.conditions(round_) for round_ in range(1, rounds + 1)]


def flaps(fault, node, neighbour, **options):
    return np.array([neighbour in each.flapped for each in conditions(fault, node, **options)])


@pytest.mark.parametrize(("chance", "rounds"), [(0.3, 1), (0.05, 4), (1, 1), (1e-320, 1)])
def test_a_link_goes_down_with_its_chance_for_its_duration_and_alike_at_both_ends(chance, rounds):
    fault = f"flap:*@11:probability={chance}:duration={rounds}"
    down = flaps(fault, 0, 1)
    assert np.array_equal(down, flaps(fault, 1, 0))
    assert not down[:10].any()
    assert down[10:].mean() == pytest.approx(1 - (1 - chance) ** rounds, abs=0.04)
    edges = np.flatnonzero(np.diff(down))
    assert all(end - start >= rounds for start, end in zip(edges[::2], edges[1::2], strict=False))


def test_links_rounds_and_seeds_have_draws_of_their_own():
    fault = "flap:*:probability=0.5"
    down = flaps(fault, 0, 1)
    draws = [down, np.roll(down, 1), flaps(fault, 0, 2), flaps(fault, 3, 4), flaps(fault, 0, 1, seed=1)]
    np.testing.assert_allclose(np.corrcoef(draws), np.eye(5), atol=0.07)


def test_a_named_link_flaps_alone():
    assert {each for now in conditions("flap:0,2:probability=0.5", 0) for each in now.down} == {2}


def test_jitter_spreads_evenly_around_the_delay_and_never_below_zero():
    delays = [each.delays_s[1] for each in conditions("delay:*:seconds=2:jitter=1", 0)]
    assert np.quantile(delays, [0, 0.25, 0.5, 1]) == pytest.approx([1, 1.5, 2, 3], abs=0.06)
    assert min(each.delays_s[1] for each in conditions("delay:*:seconds=1:jitter=5", 0, rounds=50)) == 0


def test_a_cut_heals_in_the_planned_round():
    down = [list(each.down) for each in conditions("cut:0,1@3:duration=2", 1, rounds=6)]
    assert down == [[], [], [0], [0], [], []]
