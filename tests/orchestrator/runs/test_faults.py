"""From a fault as it is written to the node that it strikes."""

import networkx as nx
import numpy as np
import pytest

from node_agent.faults import Behaviour
from orchestrator import ClusterError, Fault, InputError, run


def test_a_fault_finds_a_node_whatever_its_name():
    names = ["a@1", "b,c", "d:size=2", "e"]
    faults = ["bias:a@1", "cut:b,c,d:size=2@3"]
    result = run(nx.complete_graph(names), faults=faults, engine="simulator")
    assert [each["node"] for each in result.excluded] == ["a@1"]
    assert [{a, b} for a, b, _ in result.weights] == [{"b,c", "e"}, {"d:size=2", "e"}]


def test_a_numpy_integer_names_a_target():
    fault = Fault(kind="accuse", node=np.int64(1), round=4, parameters={"target": np.int64(2)})
    assert run("ring:5", faults=[fault], engine="simulator").excluded[0].node == "2"


def test_a_draft_that_cannot_be_sent_names_its_behaviour():
    class Wordy(Behaviour):
        def alter(self, draft):
            draft.raw = "text"

    with pytest.raises(ClusterError, match="Wordy raised TypeError"):
        run("ring:5", faults=[Fault(kind=Wordy, node="1")], engine="simulator")


@pytest.mark.parametrize(
    "fault", ["flap:*:probability=0.05", "delay:*:seconds=1", "drop:*", "reset:*@3", "cut:*@4:duration=2"]
)
def test_a_fault_of_every_link_is_one_event_and_one_entry_of_the_verdict(fault):
    result = run("ring:6", faults=[fault], engine="simulator")
    assert [each["node"] for each in result.events if each["type"] == "injection"] == ["*"]
    assert (len(result.verdict.harmless), result.verdict.falsely_accused) == (1, [])


def test_a_node_may_be_named_like_every_link():
    graph = nx.complete_graph(["*", "a", "b", "c"])
    result = run(graph, faults=["cut:*,a@2", "crash:*@3", "delay:*@1:seconds=1"], engine="simulator")
    assert [each.node for each in result.excluded] == ["*"]
    assert result.verdict.harmless == ["cut:*,a@2", "delay:*@1:seconds=1"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("flap:0,1", "flap needs its chance"),
        ("flap:*:probability=1.5", "probability"),
        ("flap:*:0.1", "Did you mean 'flap:\\*:probability=0.1'"),
        ("delay:*", "delay needs its length"),
        ("delay:*:seconds=-1", "seconds must be a number from 0"),
        ("delay:0,1:seconds=1:jitter=much", "jitter must be a number from 0"),
        ("delay:0,1:seconds=1e308", "from 0 to 86,400"),
        ("cut:*@soon", "whole number"),
        ("cut:0,1:probability=0.5", "cut takes no probability"),
        ("crash:*", "stands for every link"),
        ("collude:*", "stands for every link"),
    ],
)
def test_a_mistake_in_a_links_fault_is_named(fault, message):
    with pytest.raises(InputError, match=message):
        run("ring:5", faults=[fault], engine="simulator")
