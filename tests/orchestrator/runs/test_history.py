"""Events reach observers after their causes, in whatever order the nodes' reports arrive."""

import random

import networkx as nx
import pytest

import schatten
from node_agent.runtime.evidence import with_names
from orchestrator.engines.simulator import Simulation
from orchestrator.runs import outcome
from orchestrator.runs.job import prepare
from orchestrator.runs.ledger import Ledger

PLANS = [
    "stubborn:5@4",
    "accuse:0@5",
    "forge-estimate:5@5",
    "crash:2@7",
    "cut:0,1@6",
    "bias:9@4:probability=0.3",
]


class Listener(schatten.Observer):
    def __init__(self):
        self.events = []

    def event(self, event):
        self.events.append(event)


def assert_causal(events):
    kinds = [each["type"] for each in events]
    assert kinds[:2] == ["injection", "detection"]
    for at, event in enumerate(events):
        if event["type"] == "exclusion":
            told = {each["accuser"] for each in events[:at] if each.get("accused") == event["node"]}
            assert told >= set(event["by"])


@pytest.mark.parametrize("fault", PLANS)
def test_causes_come_first_live_and_in_the_result(fault):
    result = schatten.run(
        "grid:4x4", faults=fault, max_rounds=20, engine="simulator", observers=(live := Listener())
    )
    assert_causal(live.events)
    assert [each["type"] for each in result.events[:2]] == ["injection", "detection"]
    assert sorted(map(str, live.events)) == sorted(map(str, result.events))


@pytest.mark.parametrize("fault", [each for each in PLANS if not each.startswith("crash")])
def test_causes_come_first_however_the_reports_overtake_each_other(fault):
    job = prepare("grid:4x4", None, schatten.Settings(faults=[fault], max_rounds=20, engine="simulator"))
    ledger, reports = Ledger(job, []), []
    take = ledger.take
    ledger.take = lambda node, report: (reports.append((node, report)), take(node, report))
    Simulation(job, ledger).run()
    expected = outcome.conclude(ledger).events
    for seed in range(10):
        # Each node's own reports keep their order.
        turns, queues = [node for node, _ in reports], {}
        random.Random(seed).shuffle(turns)
        for node, report in reversed(reports):
            queues.setdefault(node, []).append(report)
        shuffled = Ledger(job, [live := Listener()])
        for node in turns:
            shuffled.take(node, queues[node].pop())
        assert len(live.events) > 1, "events must not all wait for the end"
        assert outcome.conclude(shuffled).events == expected
        shuffled.history.close()
        assert_causal(live.events)


def test_evidence_names_nodes():
    assert with_names("{node 1}, {node 0}, {node 2}", ["{node 1}", "b"]) == "b, {node 1}, an unknown node (2)"
    graph = nx.relabel_nodes(nx.cycle_graph(5), dict(enumerate(["ash", "birch", "cedar", "damson", "elm"])))
    result = schatten.run(graph, faults="phantom:birch@4", engine="simulator")
    evidence = " ".join(
        f"{each['expected']} {each['received']}" for each in result.events if "expected" in each
    )
    assert "damson" in evidence
    assert not any(map(str.isdigit, evidence))
