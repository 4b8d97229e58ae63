"""A deployed agent is the same kind of node as a launched one."""

import asyncio
import contextlib
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import schatten
from tests.node_agent.standalone.rig import Cable, deployed, opened
from tests.processes import PATIENCE_S, SCHATTEN


def everywhere(program, nodes):
    with ThreadPoolExecutor(len(nodes)) as pool:
        return list(pool.map(program, nodes, timeout=PATIENCE_S))


def program(node):
    x = {"a": np.full(3, float(node.name), "f4"), "b": float(node.name) ** 2}
    for _ in range(5):
        x = node.mix(x)
    heard = node.exchange_each(dict.fromkeys(node.neighbours[:1], x["b"]))
    return node.weights, node.self_weight, x, heard, node.random.random(), node.average(x).mean


@pytest.mark.parametrize("detect", ["echo", pytest.param("signed", marks=pytest.mark.slow)])
def test_agents_give_the_bits_of_a_launch(tmp_path, stack, detect):
    returned = everywhere(program, opened(stack, deployed(tmp_path, "star:4", detect=detect)))
    launched = schatten.launch("star:4", program, engine="simulator", detect=detect)
    with np.printoptions(floatmode="unique"):
        assert repr(returned) == repr(list(launched.returns.values()))


def test_a_neighbour_that_leaves_drops_out_at_once(tmp_path, stack):
    configs = deployed(tmp_path, "ring:3", method="metropolis")
    nodes = opened(stack, configs[:2])
    with schatten.connect_blocking(configs[2]) as third:
        everywhere(lambda node: node.mix(1.0), [*nodes, third])
    assert everywhere(lambda node: node.exchange(int(node.name)), nodes) == [{"1": 1}, {"0": 0}]
    assert nodes[0].self_weight == pytest.approx(2 / 3)
    with pytest.raises(schatten.AgentError, match="not open"):
        third.exchange(1)


def test_the_calls_begin_without_a_neighbour_that_never_starts(tmp_path, stack, caplog):
    nodes = opened(stack, deployed(tmp_path, "ring:3")[:2], wait=1)
    assert everywhere(lambda node: node.exchange(1), nodes) == [{"1": 1}, {"0": 1}]
    assert "has not reached '2'" in caplog.text


def test_a_node_that_reaches_no_one_says_so(tmp_path, stack):
    (node,) = opened(stack, deployed(tmp_path, "path:2")[:1], wait=0)
    with pytest.raises(schatten.AgentError, match="has not reached '1'"):
        node.mix(1.0)


@pytest.mark.slow
def test_a_link_that_breaks_drops_out_at_both_ends(tmp_path, stack):
    configs = deployed(tmp_path, "ring:3", timeout=2)
    cable = Cable(stack, configs[0], "1")
    nodes = opened(stack, configs)
    everywhere(lambda node: node.mix(1.0), nodes)
    cable.cut = True
    heard = everywhere(lambda node: [node.exchange(0) for _ in range(2)][-1], nodes)
    assert [sorted(each) for each in heard] == [["2"], ["2"], ["0", "1"]]


async def test_async_agents_share_a_loop(tmp_path):
    async with contextlib.AsyncExitStack() as stack:
        configs = deployed(tmp_path, "path:2", method="metropolis")
        first, second = [await stack.enter_async_context(schatten.connect(each)) for each in configs]
        with pytest.raises(schatten.AgentError, match="Await one first"):
            first.self_weight  # noqa: B018
        assert await asyncio.gather(first.mix(0.0), second.mix(4.0)) == [2, 2]
        assert first.weights == {"1": 0.5}


@pytest.mark.slow
def test_a_launched_script_runs_unchanged_as_an_agent(tmp_path, stack):
    text = "import schatten\nnode = schatten.connect_blocking()\nprint(node.mix(4.0 * int(node.name)))"
    agents = [
        subprocess.Popen([*SCHATTEN, "agent", each, "--", sys.executable, "-c", text], stdout=subprocess.PIPE)
        for each in deployed(tmp_path, "path:2", method="metropolis")
    ]
    for each in agents:
        stack.callback(each.kill)
    assert [(each.communicate(timeout=PATIENCE_S)[0], each.returncode) for each in agents] == [
        (b"2.0\n", 0)
    ] * 2
