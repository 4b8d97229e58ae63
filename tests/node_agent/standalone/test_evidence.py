import networkx as nx

from node_agent import BlockingConnection
from node_agent.faults.liars import Phantom
from node_agent.faults.saboteur import conduct_for
from node_agent.faults.timetable import Planned
from tests.node_agent.standalone.rig import NEVER_S, begin, cycle, deployed, opened


def test_an_agent_logs_a_lie_with_the_nodes_names(tmp_path, stack, caplog):
    configs = deployed(tmp_path, nx.cycle_graph(["ash", "birch", "cedar", "damson"]))
    lie = [Planned(0, "phantom", start=3, behaviour=Phantom())]
    honest = opened(stack, configs[:3])
    with BlockingConnection(configs[3], NEVER_S, None, lambda node: conduct_for(node, lie)) as liar:
        begin(liar, 100)
        cycle(honest, [1, 2, 6])
    assert "'ash' caught 'damson': phantom" in caplog.text
    assert "received ash, birch, cedar" in caplog.text
