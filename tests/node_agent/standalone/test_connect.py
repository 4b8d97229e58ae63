"""`connect` and `connect_blocking` on a network in which nothing breaks."""

import asyncio
import subprocess
import sys
import time

import numpy as np
import pytest

from node_agent import AgentError, ShapeError, connect, connect_blocking
from orchestrator import run
from tests.node_agent.standalone.rig import (
    begin,
    cycle,
    deployed,
    edited,
    neighbourhood,
    opened,
    until_usable,
)
from tests.processes import PATIENCE_S, until


@pytest.mark.parametrize(
    ("graph", "width", "options"),
    [
        ("florentine", (), {}),
        ("grid:2x3", (3,), {"detect": "signed", "p": 2, "step": "harmonic:1:10"}),
        ("star:4", (), {"detect": "off", "method": "max-degree", "accelerate": False}),
        ("path:4", (2,), {"algorithm": "tree"}),
    ],
)
def test_the_first_cycles_equal_the_simulators_bit_for_bit(tmp_path, stack, graph, width, options):
    nodes = opened(stack, deployed(tmp_path, graph, **options))
    values = np.random.default_rng(1).normal(size=(2, len(nodes), *width))
    by_name = [dict(zip(nodes[0].nodes, each, strict=True)) for each in values]
    simulated = run(graph, by_name, engine="simulator", **options)
    for each, expected in zip(values, simulated.cycles, strict=True):
        for result in cycle(nodes, each):
            assert (result.status, result.excluded, result.nodes) == ("converged", [], len(nodes))
            assert np.array_equal(result.mean, expected.mean)
            assert np.all((result.bounds[0] <= each.mean(0)) & (each.mean(0) <= result.bounds[1]))
    assert np.array_equal(result.bounds, simulated.bounds)


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 0, 2, 1)])
def test_agents_start_in_any_order_and_say_whom_they_wait_for(tmp_path, stack, caplog, order):
    configs, futures = deployed(tmp_path, "path:4"), []
    for node in order:
        futures.append(begin(stack.enter_context(connect_blocking(configs[node])), node))
        if node == order[0]:
            until(lambda: f"'{order[0]}' is waiting for '{abs(order[0] - 1)}' at 127." in caplog.text)
    for future in futures:
        assert future.result(PATIENCE_S).mean == pytest.approx(1.5, abs=3e-6)


def test_after_the_wait_a_node_begins_without_an_absent_neighbour(tmp_path, stack):
    configs = deployed(tmp_path, "path:3")
    nodes = [*opened(stack, configs[:1]), *opened(stack, configs[1:2], wait=0)]
    until(lambda: neighbourhood(nodes[1]).up)
    for result in cycle(nodes, [1, 2]):
        assert (result.status, result.mean) == ("converged", pytest.approx(1.5))
        assert [(each.node, each.reason) for each in result.excluded] == [("2", "silent")]


def test_a_node_that_reaches_no_one_says_so(tmp_path, stack):
    (node,) = opened(stack, deployed(tmp_path, "path:2")[:1], wait=0)
    with pytest.raises(AgentError, match=r"has not reached '1' at 127\.\S+:7401"):
        node.average(1)


async def test_a_program_that_blocks_its_loop_is_not_taken_for_dead(tmp_path, stack):
    configs = deployed(tmp_path, "path:3", timeout=1.5)
    others = opened(stack, configs[::2])
    async with connect(configs[1]) as node:
        for pause_s in 0, 3:
            futures = [begin(each, 0) for each in others]
            time.sleep(pause_s)  # noqa: ASYNC251  Twice the timeout.
            result = await node.average(3)
            assert (result.mean, result.excluded) == (pytest.approx(1, abs=3e-6), [])
            assert [each.result(PATIENCE_S).mean for each in futures] == [result.mean] * 2


async def test_a_cancelled_call_still_counts_for_its_cycle(tmp_path):
    configs = deployed(tmp_path, "path:2")
    async with connect(configs[0]) as first, connect(configs[1]) as second:
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(first.average(1), 0.01)
        assert (await second.average(3)).mean == pytest.approx(2)
        results = await asyncio.gather(first.average(10), second.average(30))
        assert [each.mean for each in results] == [pytest.approx(20)] * 2
    with pytest.raises(AgentError, match="not open"):
        await first.average(1)


def test_values_come_back_in_their_shape_which_may_change_between_cycles(tmp_path, stack):
    nodes = opened(stack, deployed(tmp_path, "ring:3"))
    table = np.arange(24).reshape(2, 3, 4)
    for value in table.astype("f4"), 2.0, table.T.astype("f2"), np.array([5]), table.astype(">f8")[:, ::2], 7:
        for result in cycle(nodes, [value * 0, value, value * 2]):
            assert np.shape(result.mean) == np.shape(result.bounds[0]) == np.shape(value)
            assert type(result.mean) is (np.ndarray if np.ndim(value) else float)
            np.testing.assert_allclose(result.mean, value, rtol=2e-6, atol=1e-300)


def test_an_array_may_be_changed_once_it_is_handed_over(tmp_path, stack):
    first, second = opened(stack, deployed(tmp_path, "path:2"))
    array = np.ones(3)
    future = begin(first, array)
    array[:] = 100
    second.average(np.full(3, 3.0))
    np.testing.assert_allclose(future.result(PATIENCE_S).mean, 2)


def test_a_bad_value_is_refused_and_costs_no_cycle(tmp_path, stack):
    nodes = opened(stack, deployed(tmp_path, "path:2"))
    for bad in np.nan, [1, np.inf], [], np.ma.masked_equal([1, 2], 2), "1.5", 1j, 10**400:
        with pytest.raises((ValueError, TypeError), match="value"):
            nodes[0].average(bad)
    assert cycle(nodes, [1, 3])[0].mean == pytest.approx(2)


@pytest.mark.parametrize("cycles_before", [0, 1])
@pytest.mark.parametrize("odd", [np.zeros((3, 2)), 0.0], ids=["transposed", "number"])
def test_neighbours_with_different_shapes_both_get_an_error(tmp_path, stack, odd, cycles_before):
    nodes = opened(stack, deployed(tmp_path, "path:4"))
    usual = np.ones((2, 3))
    for _ in range(cycles_before):
        cycle(nodes, [usual] * 4)
    futures = [begin(node, value) for node, value in zip(nodes, [odd, usual, usual, usual], strict=True)]
    for future in futures[:2]:
        with pytest.raises(ShapeError, match=r"its neighbour '[01]' brought .*shape \(2, 3\)"):
            future.result(PATIENCE_S)
    for future in futures[2:]:
        excluded = future.result(PATIENCE_S).excluded
        assert [(each.node, each.reason) for each in excluded] == [("0", "silent"), ("1", "silent")]


def test_a_newcomer_with_another_shape_does_not_stop_a_running_network(tmp_path, stack, caplog):
    configs = deployed(tmp_path, "ring:3")
    nodes = opened(stack, configs[:2])
    with connect_blocking(configs[2]) as third:
        cycle([*nodes, third], [1, 2, 3])
    with connect_blocking(configs[2]) as third:
        future = begin(third, [1, 2])
        for node in nodes:
            until_usable(node, 2)
        assert [each.mean for each in cycle(nodes, [1, 2])] == [pytest.approx(1.5)] * 2
        with pytest.raises(ShapeError):
            future.result(PATIENCE_S)
    assert "Going on without '2'" in caplog.text


def test_a_config_with_other_rules_is_an_error_and_not_a_lie(tmp_path, stack):
    configs = deployed(tmp_path, "path:2")
    with edited(configs[0]) as fields:
        fields["rules"]["tolerance"] = 0.1
    for node in opened(stack, configs):
        with pytest.raises(AgentError, match="different rules"):
            node.average(1, PATIENCE_S)


def test_a_node_started_twice_names_the_port(tmp_path, stack):
    configs = deployed(tmp_path, "path:2")
    opened(stack, configs[:1])
    with pytest.raises(AgentError, match=r"cannot listen on \S+:7400: Address already in use"):
        opened(stack, configs[:1])


def test_importing_the_package_is_light_and_an_agent_stays_small():
    program = """
import sys, node_agent
assert "numpy" not in sys.modules
import node_agent.standalone.command
assert all(getattr(node_agent, name) for name in node_agent.__all__)
assert not {"networkx", "scipy", "rich", "typer", "orchestrator"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
