"""Relays, weights and other statistics on agents."""

import numpy as np
import pytest

from node_agent import ShapeError
from tests.node_agent.standalone.rig import AgentProcess, cycle, deployed, opened
from tests.processes import PATIENCE_S


def ask(nodes, values, weights=None, statistics=None):
    weights, statistics = weights or [1] * len(nodes), statistics or ["mean"] * len(nodes)
    return [node._submit(*rest) for node, *rest in zip(nodes, values, weights, statistics, strict=True)]


def answers(futures):
    return [future.result(PATIENCE_S) for future in futures]


def test_a_line_that_is_no_value_warns_and_relays_and_the_agent_goes_on(tmp_path, stack):
    configs = deployed(tmp_path, "path:3", range="0:100", statistic="sum")
    agents = [AgentProcess(stack, each) for each in configs]
    for middle, total, count in [("nan", 40, 2), ("20", 60, 3), ("sensor error", 40, 2), ("-999", 40, 2)]:
        for agent, line in zip(agents, ["10", middle, "30"], strict=True):
            agent.give(line)
        for result in [agent.result() for agent in agents]:
            assert (result["status"], result["statistic"], result["mean"]) == ("converged", "sum", None)
            assert (result["value"], result["count"], result["nodes"]) == (pytest.approx(total), count, 3)
    warnings = agents[1].process.communicate(timeout=PATIENCE_S)[1]
    assert "line 1: 'nan'" in warnings and warnings.count("relays this cycle") == 3
    assert agents[1].process.returncode == 0


@pytest.mark.parametrize("detect", ["echo", pytest.param("signed", marks=pytest.mark.slow)])
def test_relays_learn_the_shape_even_from_afar_and_when_it_changes(tmp_path, stack, detect):
    nodes = opened(stack, deployed(tmp_path, "path:4", detect=detect))
    for result in cycle(nodes, [None] * 4):
        assert (result.status, result.value, result.count) == ("no-value", None, 0)
    for value in np.arange(6.0).reshape(2, 3), 2.5, np.ones(2):
        for result in cycle(nodes, [None, None, None, value]):
            assert np.array_equal(result.mean, value) and (result.count, result.excluded) == (1, [])


def test_a_first_cycle_in_which_a_relay_guesses_the_shape_wrong(tmp_path, stack):
    nodes = opened(stack, deployed(tmp_path, "ring:5"))
    for result in cycle(nodes, [[1, 2], None, None, None, [3, 6]]):
        assert result.mean == pytest.approx([2, 4], abs=1e-5)


def test_weights_and_statistics_may_change_from_cycle_to_cycle(tmp_path, stack):
    nodes, values = opened(stack, deployed(tmp_path, "path:3")), [1, 5, 1e9]
    for result in answers(ask(nodes, values, [3, 1, 0])):
        assert (result.mean, result.count) == (pytest.approx(2, abs=4e-6), 2)
    assert [each.value for each in answers(ask(nodes, values, None, ["median"] * 3))] == [5] * 3
    with pytest.raises(ValueError, match="A weight is a finite number from 0"):
        nodes[0].average(1, weight=-1)
    for future in ask(nodes, values, [0] * 3):
        with pytest.raises(ValueError, match="All weights are zero"):
            future.result(PATIENCE_S)
    assert cycle(nodes, [1, 2, 3])[0].mean == pytest.approx(2, abs=2e-6)


def test_neighbours_that_ask_for_different_statistics_both_get_an_error(tmp_path, stack):
    for future in ask(opened(stack, deployed(tmp_path, "path:2")), [1, 2], None, ["min", "max"]):
        with pytest.raises(ShapeError, match="the same statistic"):
            future.result(PATIENCE_S)
