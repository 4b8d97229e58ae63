"""Only values of one step are averaged, and no one waits for ever on a node that has none."""

import asyncio
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from node_agent import AgentError, ShapeError, connect, connect_blocking
from node_agent.standalone.agent import Agent
from protocol.messages import STEP_MAX
from tests.node_agent.standalone.rig import (
    Cable,
    begin,
    cycle,
    deployed,
    neighbourhood,
    opened,
    until_usable,
)
from tests.processes import PATIENCE_S, until


def results(futures):
    return [each.result(PATIENCE_S) for each in futures]


def test_a_missed_reading_is_relayed_and_shifts_nothing(tmp_path, stack):
    nodes = opened(stack, deployed(tmp_path, "path:3"))
    given = [[0, 1, 2, 5], [0, 2, 5], [1, 2, 5]]
    futures = [
        {step: begin(node, 100 * step + number, step) for step in steps}
        for number, (node, steps) in enumerate(zip(nodes, given, strict=True))
    ]
    for count, (step, offset) in enumerate([(0, 0.5), (1, 1), (2, 1), (5, 1)], 1):
        found = results(each[step] for each in futures if step in each)
        assert {(each.status, each.step, each.cycle, each.count, each.nodes) for each in found} == {
            ("converged", step, count, len(found), 3)
        }
        assert [each.mean for each in found] == [pytest.approx(100 * step + offset)] * len(found)


def test_regular_steps_keep_what_the_nodes_have_learnt(tmp_path, stack):
    stepped, plain = (opened(stack, deployed(tmp_path / each, "path:5")) for each in "ab")
    values = [1, 5, 2, 8, 3]
    # The nodes learn the stride from the second step.
    cycle(stepped, values, 1_700_000_000)
    for minute in range(1, 4):
        ours, theirs = cycle(stepped, values, 1_700_000_000 + 60 * minute)[0], cycle(plain, values)[0]
        assert ours.mean == theirs.mean
        # At first, eras that two nodes open at once may each cost a round.
        assert ours.rounds == theirs.rounds or minute == 1


def test_a_node_with_no_value_relays_and_its_late_call_is_skipped(tmp_path, stack):
    first, middle, last = opened(stack, deployed(tmp_path, "path:3", timeout=1))
    for step in range(4):
        for result in cycle([first, last], [[1, 2], [3, 6]], step):
            assert (result.status, result.count, result.nodes) == ("converged", 2, 3)
            np.testing.assert_allclose(result.mean, [2, 4], rtol=1e-5)
    late = middle.average([0, 0], PATIENCE_S, step=2)
    assert (late.status, late.step, late.mean, late.cycle, late.count) == ("skipped", 2, None, None, 0)
    assert [each.count for each in cycle([middle, first, last], [[0, 0]] * 3, 4)] == [3] * 3
    snapshot = middle.snapshot()
    assert (snapshot.relayed, snapshot.cycles) == (4, {"skipped": 1, "converged": 1})


def test_relays_learn_the_statistic_across_several_links(tmp_path, stack):
    nodes = opened(stack, deployed(tmp_path, "path:5", timeout=1))
    futures = [nodes[at]._submit([at, -at], 1, "max", 7) for at in (0, 4)]
    assert [(list(each.value), each.nodes) for each in results(futures)] == [([4, 0], 5)] * 2


def test_restarted_nodes_are_skipped_until_they_have_caught_up(tmp_path, stack):
    configs = deployed(tmp_path, "path:5")
    nodes = opened(stack, configs[:3])
    with connect_blocking(configs[3]) as fourth, connect_blocking(configs[4]) as fifth:
        cycle([*nodes, fourth, fifth], [0] * 5, 0)
    cycle(nodes, [0] * 3, 20)
    back = opened(stack, configs[3:])
    # The last has no neighbour that knows how far the network is.
    for node in reversed(back):
        assert {node.average(1e6, PATIENCE_S, step=step).status for step in range(21)} == {"skipped"}
    until_usable(nodes[2], 3)
    found = cycle([*back, *nodes], [5, 5, 0, 0, 0], 21)
    assert [(each.mean, each.cycle) for each in found] == [(pytest.approx(2, abs=1e-5), 3)] * 5


def test_the_side_that_fell_behind_in_a_partition_catches_up(tmp_path, stack):
    configs = deployed(tmp_path, "path:5", timeout=1)
    cables = [Cable(stack, configs[2], "3"), Cable(stack, configs[3], "2")]
    nodes = opened(stack, configs)
    cycle(nodes, [0] * 5, 0)
    for cable in cables:
        cable.cut = True
    found = cycle(nodes, [1, 1, 1, 6, 6], 1)
    assert [(each.mean, each.may_differ) for each in found] == [(1, False)] * 3 + [(6, True)] * 2
    cycle(nodes[:3], [0] * 3, 3)
    until(lambda: 3 not in neighbourhood(nodes[2]).up and 2 not in neighbourhood(nodes[3]).up)
    for cable in cables:
        cable.cut = False
    until_usable(nodes[2], 3)
    until_usable(nodes[3], 2)
    assert [each.status for each in cycle(nodes[3:], [1e6] * 2, 2)] == ["skipped"] * 2
    assert [each.mean for each in cycle(nodes, [1, 1, 1, 6, 6], 4)] == [pytest.approx(3, abs=1e-5)] * 5


def test_an_absurd_step_harms_only_its_own_caller(tmp_path, stack):
    first, mistaken, last = opened(stack, deployed(tmp_path, "path:3", timeout=1))
    cycle([first, mistaken, last], [1, 2, 3], 1)
    # The others pause for so long that they relay it.
    assert mistaken.average(1e6, PATIENCE_S, step=STEP_MAX - 1).count == 1
    begin(mistaken, 1e6, STEP_MAX)
    for step in 2, 3:
        assert [(each.mean, each.count) for each in cycle([first, last], [1, 3], step)] == [
            (pytest.approx(2), 2)
        ] * 2


def test_a_node_that_claims_an_absurd_step_only_shuts_itself_out(tmp_path, stack, monkeypatch):
    nodes = opened(stack, deployed(tmp_path, "ring:4"))
    cycle(nodes, [0] * 4, 1)
    liar = nodes[3]._thread._serving[1]

    def standing(neighbour):
        era, hello = Agent.standing(liar, neighbour)
        return era, hello._replace(closed=STEP_MAX)

    monkeypatch.setattr(liar, "standing", standing)
    until(lambda: all(neighbourhood(nodes[at]).up[3].closed == STEP_MAX for at in (0, 2)))
    for step in 2, 3:
        for result in cycle(nodes[:3], [1, 2, 6], step):
            assert (result.status, result.mean, result.nodes) == ("converged", pytest.approx(3, abs=1e-5), 3)


def test_a_bad_step_is_refused_and_costs_no_cycle(tmp_path, stack):
    nodes = opened(stack, deployed(tmp_path, "path:2"))
    cycle(nodes, [1, 3], np.int64(5))
    for bad, kind in (
        (5, ValueError),
        (4, ValueError),
        (-1, ValueError),
        (2**63, ValueError),
        (6.0, TypeError),
    ):
        with pytest.raises(kind, match=r"[Ss]tep"):
            nodes[0].average(1, PATIENCE_S, step=bad)
    assert [(each.cycle, each.step) for each in cycle(nodes, [1, 3], 6)] == [(2, 6)] * 2
    assert [(each.cycle, each.step) for each in cycle(nodes, [1, 3])] == [(3, None)] * 2


@pytest.mark.parametrize("cycles_before", [0, 1])
def test_a_call_with_a_step_never_meets_one_without(tmp_path, stack, cycles_before):
    nodes = opened(stack, deployed(tmp_path, "path:2"))
    for _ in range(cycles_before):
        cycle(nodes, [1, 3])
    for future in [begin(nodes[0], 1, 7), begin(nodes[1], 3)]:
        with pytest.raises(ShapeError, match="with a step and without"):
            future.result(PATIENCE_S)


async def test_an_awaited_node_takes_steps(tmp_path):
    configs = deployed(tmp_path, "path:2")
    async with connect(configs[0]) as first, connect(configs[1]) as second:
        mean, _ = await asyncio.gather(first.average(1, 3, 8), second.average(5, step=8))
        most, _ = await asyncio.gather(first.aggregate(1, "max", step=9), second.aggregate(5, "max", step=9))
    assert (mean.mean, mean.step, most.value, most.step) == (pytest.approx(2), 8, 5, 9)


@pytest.mark.parametrize("seed", [0, *(pytest.param(each, marks=pytest.mark.slow) for each in range(1, 6))])
def test_steps_never_mix_while_nodes_miss_readings_and_restart(tmp_path, seed):
    """Each node brings its step in its own column, so an answer shows whose values of which step it has."""
    configs, steps = deployed(tmp_path, "grid:2x3", tolerance=1e-9, timeout=2), 25

    def live(number):
        dice, found, step = random.Random(f"{seed} {number}"), [], 0
        while step < steps:
            with connect_blocking(configs[number], wait=5) as node:
                while step < steps and (number < 3 or dice.random() > 0.1):
                    step += dice.choice([1, 1, 1, 2])
                    value = np.outer([1, step], np.eye(6)[number])
                    found.append((number, node.average(value, PATIENCE_S, step=step)))
        return found

    def outlive(number):
        try:
            return live(number)
        except AgentError as error:
            # It restarted after all its neighbours had ended.
            assert number >= 3 and "has not reached" in str(error)
            return []

    with ThreadPoolExecutor(6) as pool:
        found = [each for calls in pool.map(outlive, range(6)) for each in calls]
    agreed = {}
    for number, result in found:
        if result.status != "skipped":
            shares, weighed = result.mean * result.count
            present = np.rint(shares)
            assert present[number] == 1 and present.sum() == result.count
            np.testing.assert_allclose(weighed, present * result.step, atol=1e-4)
            if not result.may_differ:
                assert agreed.setdefault(result.step, result).cycle == result.cycle
                assert np.array_equal(agreed[result.step].mean, result.mean)
    assert len(agreed) > steps // 2
