"""Nodes and links that go and come back, and those that must not."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from node_agent import AgentError, BlockingConnection, connect_blocking
from node_agent.faults.liars import Bias
from node_agent.faults.saboteur import conduct_for
from node_agent.faults.timetable import Planned
from node_agent.runtime.conduct import CLEAR, Conduct
from tests.node_agent.standalone.rig import (
    NEVER_S,
    AgentProcess,
    Cable,
    begin,
    cycle,
    deployed,
    neighbourhood,
    opened,
    until_usable,
)
from tests.processes import PATIENCE_S, until


def absent(result):
    return [each.node for each in result.excluded]


@pytest.mark.parametrize("algorithm", ["gossip", pytest.param("tree", marks=pytest.mark.slow)])
def test_a_killed_agent_is_left_out_and_is_back_after_a_restart(tmp_path, stack, algorithm):
    configs = deployed(tmp_path, "ring:4", timeout=2, algorithm=algorithm)
    nodes = opened(stack, configs[:2])
    third, fourth = (AgentProcess(stack, each) for each in configs[2:])
    third.give(20)
    fourth.give(30)
    assert cycle(nodes, [0, 10])[0].mean == third.result()["mean"] == pytest.approx(15, abs=1e-4)

    third.give(20)
    futures = [begin(node, value) for node, value in zip(nodes, [0, 10], strict=True)]
    third.kill()
    fourth.kill()
    for result in (future.result(PATIENCE_S) for future in futures):
        assert (result.status, result.mean, absent(result)) == ("partitioned", pytest.approx(5), ["2", "3"])

    until(lambda: not neighbourhood(nodes[1]).usable() & {2})
    # Its other neighbour is still dead, and it would wait ten minutes for one at a first start.
    third = AgentProcess(stack, configs[2])
    third.give(50)
    until_usable(nodes[1], 2)
    result = cycle(nodes, [0, 10])[0]
    assert (result.status, result.mean, absent(result)) == ("converged", pytest.approx(20, abs=1e-4), ["3"])
    assert third.result()["mean"] == result.mean


def test_a_restart_or_a_goodbye_needs_no_timeout(tmp_path, stack):
    configs = deployed(tmp_path, "ring:3", timeout=NEVER_S)
    nodes, third = opened(stack, configs[:2]), AgentProcess(stack, configs[2])
    third.give(6)
    cycle(nodes, [0, 3])
    futures = [begin(node, 3) for node in nodes]
    third.kill()
    third = AgentProcess(stack, configs[2])
    assert [absent(future.result(PATIENCE_S)) for future in futures] == [["2"]] * 2
    third.give(9)
    until_usable(nodes[0], 2)
    assert cycle(nodes, [0, 3])[0].mean == third.result()["mean"] == pytest.approx(4, abs=1e-5)
    third.process.terminate()
    assert absent(cycle(nodes, [0, 3])[0]) == ["2"]
    assert third.process.wait(PATIENCE_S) == 143


def test_a_healed_link_is_used_again(tmp_path, stack):
    configs = deployed(tmp_path, "path:4", timeout=2)
    cables = [Cable(stack, configs[1], "2"), Cable(stack, configs[2], "1")]
    nodes, values = opened(stack, configs), [0, 2, 10, 20]
    assert cycle(nodes, values)[0].mean == pytest.approx(8, abs=1e-4)
    for cable in cables:
        cable.cut = True
    results = cycle(nodes, values)
    assert [each.status for each in results] == ["partitioned"] * 4
    assert [each.mean for each in results] == pytest.approx([1, 1, 15, 15], abs=1e-4)
    # The two sides do different numbers of cycles while they are apart.
    cycle(nodes[:2], values[:2])
    until(lambda: 2 not in neighbourhood(nodes[1]).up and 1 not in neighbourhood(nodes[2]).up)
    for cable in cables:
        cable.cut = False
    until_usable(nodes[1], 2)
    until_usable(nodes[2], 1)
    assert [(each.mean, each.excluded) for each in cycle(nodes, values)] == [
        (pytest.approx(8, abs=1e-4), [])
    ] * 4


def test_cycles_never_slip_while_nodes_come_and_go(tmp_path, stack):
    """Those that stay bring (n, 1) to their n-th cycle and the others (0, 0), so the mean's ratio is n."""
    configs = deployed(tmp_path, "grid:2x4", tolerance=1e-4)
    visits_over, last = threading.Event(), []

    def stay(number, node):
        dice = random.Random(number)
        for count in range(1, 10**6):
            mean = node.average([count, 1, number == 0 and visits_over.is_set()], PATIENCE_S).mean
            assert mean[0] / mean[1] == pytest.approx(count, abs=0.02)
            if mean[2] > 0.01:
                return last.append(count)
            time.sleep(dice.choice([0, 0, 0.01]))

    def visit(number):
        for visit in range(5):
            with connect_blocking(configs[number]) as node:
                for _ in range(1 + (number + visit) % 2):
                    node.average([0, 0, 0], PATIENCE_S)

    with ThreadPoolExecutor(8) as pool:
        nodes = opened(stack, configs[:5]) + opened(stack, configs[7:])
        stayers = [pool.submit(stay, number, node) for number, node in enumerate(nodes)]
        try:
            list(pool.map(visit, [5, 6]))
        finally:
            visits_over.set()
        for each in stayers:
            each.result()
    assert len(last) == 6 and len(set(last)) == 1


def test_a_node_that_has_lost_the_last_message_of_a_cycle_stays_in_step(tmp_path, stack):
    configs = deployed(tmp_path, "path:3", timeout=8)
    lost_rounds = []

    class Lossy(Conduct):
        def conditions(self):
            return CLEAR._replace(lost=[0]) if self.node.round in lost_rounds else CLEAR

    nodes = [
        *opened(stack, configs[:1]),
        stack.enter_context(BlockingConnection(configs[1], 60, None, Lossy)),
    ]
    with connect_blocking(configs[2]) as third:
        cycle([*nodes, third], [0, 0, 0])
    cycle(nodes, [1, 2])
    rounds = cycle(nodes, [1, 1])[0].rounds
    # Node 1 finishes the next cycle, while node 0 still has to ask for its last message.
    lost_rounds.append(nodes[1]._thread._serving[1].eras.current.node.round + rounds - 1)
    futures = [[begin(node, 5), begin(node, 10)] for node in nodes]
    until(lambda: nodes[1]._thread._serving[1].eras.current.node.round > lost_rounds[0])
    assert [[each.result(PATIENCE_S).mean for each in both] for both in futures] == [[5, 10]] * 2


@pytest.mark.parametrize("detect", ["echo", "signed"])
def test_a_liar_stays_out_when_it_restarts_and_when_its_neighbour_does(tmp_path, stack, detect):
    configs = deployed(tmp_path, "ring:4", detect=detect)
    lie = [Planned(0, "bias", start=3, behaviour=Bias())]
    nodes = opened(stack, configs[:2])
    with connect_blocking(configs[2]) as third:
        with BlockingConnection(configs[3], NEVER_S, None, lambda node: conduct_for(node, lie)) as liar:
            begin(liar, 100)
            results = cycle([*nodes, third], [1, 2, 6])
        assert [(each.mean, absent(each)) for each in results] == [(pytest.approx(3, abs=1e-5), ["3"])] * 3
        assert results[0].excluded[0].reason == "update-rule"
    with connect_blocking(configs[2]) as third:
        until(lambda: 3 in neighbourhood(third).liars)
        with connect_blocking(configs[3]) as reformed:
            with pytest.raises(AgentError, match="denounced as a liar"):
                reformed.average(100, PATIENCE_S)
            future = begin(third, 6)
            until_usable(nodes[1], 2)
            assert [each.mean for each in cycle(nodes, [1, 2])] == [pytest.approx(3, abs=1e-5)] * 2
            assert [(each.node, each.reason) for each in future.result(PATIENCE_S).excluded] == [
                ("3", "liar")
            ]
