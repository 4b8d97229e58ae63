"""From a fault as it is written to the node that it strikes."""

import networkx as nx
import numpy as np
import pytest

from node_agent.faults import Behaviour
from orchestrator import ClusterError, Fault, run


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
