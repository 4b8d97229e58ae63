"""Directions, which `directed=True` keeps, and the note on links of weight 0."""

import json

import networkx as nx
import numpy as np
import pytest
import scipy.io

from orchestrator.inputs import load_network
from orchestrator.wording.errors import InputError

# A cycle with one chord, and one link that goes both ways.
GRAPH = nx.DiGraph([(0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (2, 1)])
ARCS = sorted(map(list, GRAPH.edges))
BOTH_WAYS = sorted(map(list, GRAPH.to_undirected().to_directed().edges))


def as_text(text):
    return lambda graph, path: path.write_text(text(graph))


WRITERS = {
    "a.gml": nx.write_gml,
    "a.graphml": nx.write_graphml,
    "a.gexf": nx.write_gexf,
    "a.net": nx.write_pajek,
    "a.json": as_text(lambda graph: json.dumps(nx.node_link_data(graph, edges="links"))),
    "b.json": as_text(lambda graph: json.dumps(nx.adjacency_data(graph))),
    "c.json": as_text(lambda graph: json.dumps(nx.to_dict_of_lists(graph))),
    "d.json": as_text(lambda graph: json.dumps(nx.cytoscape_data(graph))),
    "a.csv": lambda graph, path: np.savetxt(path, nx.to_numpy_array(graph), delimiter=","),
    "a.npy": lambda graph, path: np.save(path, nx.to_numpy_array(graph)),
    "a.mat": lambda graph, path: scipy.io.savemat(path, {"A": nx.to_scipy_sparse_array(graph)}),
    "a.mtx": lambda graph, path: scipy.io.mmwrite(path, nx.to_scipy_sparse_array(graph)),
}
SILENT_ON_DIRECTION = {
    "a.txt": nx.write_edgelist,
    "a.adjlist": nx.write_adjlist,
    "b.adjlist": nx.write_multiline_adjlist,
    "b.npy": lambda graph, path: np.save(path, np.array(graph.edges).T),
}


@pytest.mark.parametrize("name", WRITERS | SILENT_ON_DIRECTION)
def test_arcs_keep_their_direction(name, tmp_path):
    (WRITERS | SILENT_ON_DIRECTION)[name](GRAPH, tmp_path / name)
    network, plain = load_network(tmp_path / name, directed=True), load_network(tmp_path / name)
    assert network.arcs.tolist() == ARCS
    assert not any("repeated" in note or "directions" in note for note in network.notes)
    assert plain.arcs is None
    assert network.links.tolist() == plain.links.tolist() == [[i, j] for i, j in BOTH_WAYS if i < j]


@pytest.mark.parametrize("name", WRITERS)
def test_an_undirected_file_gives_both_directions(name, tmp_path):
    WRITERS[name](GRAPH.to_undirected(), tmp_path / name)
    network = load_network(tmp_path / name, directed=True)
    assert network.arcs.tolist() == BOTH_WAYS
    assert "both ways" in network.notes[-1]


@pytest.mark.parametrize(
    "text",
    [
        "*Vertices 3\n*Arcs\n1 2\n2 3\n*Edges\n1 3",
        "Source,Target,Type\n1,2,Directed\n2,3,Directed\n1,3,Undirected",
        "1 -> 2\n2 -> 3\n1 <-> 3",
        "digraph { 1 -> 2 -> 3; { edge [dir=both]; 1 -> 3 } }",
        "p sp 3 4\na 1 2 5\na 2 3 5\na 1 3 5\na 3 1 5",
        "&BX_",
        '<graphml><graph edgedefault="directed"><edge source="1" target="2"/><edge source="2" target="3"/>'
        '<edge source="1" target="3" directed="false"/></graph></graphml>',
    ],
)
def test_links_with_and_without_direction(text, saved):
    assert load_network(saved(text), directed=True).arcs.tolist() == [[0, 1], [0, 2], [1, 2], [2, 0]]


@pytest.mark.parametrize(
    "text",
    ["% sym\n1 2\n2 3", "# Undirected graph: a.txt\n1 2\n2 3", "p edge 3 2\ne 1 2\ne 2 3", "3 2\n2\n1 3\n2"],
)
def test_a_list_that_is_undirected(text, saved):
    assert load_network(saved(text), directed=True).out_neighbours == ((1,), (0, 2), (1,))


def test_objects_and_generators():
    network = load_network(GRAPH, directed=True)
    assert network.out_neighbours == tuple(tuple(sorted(GRAPH.succ[node])) for node in GRAPH)
    assert network.in_neighbours == tuple(tuple(sorted(GRAPH.pred[node])) for node in GRAPH)
    assert load_network(network, directed=True) is network
    for source in ("path:3", load_network("path:3"), nx.path_graph(3)):
        assert load_network(source, directed=True).arcs.tolist() == [[0, 1], [1, 0], [1, 2], [2, 1]]
    assert load_network("path:1", directed=True).in_neighbours == ((),)


def test_a_network_must_be_strongly_connected(saved):
    path = saved("x a\na b\nb c\nc a\nc y")
    with pytest.raises(InputError, match=r"not strongly connected.*3 parts.*'x', 'y'"):
        load_network(path, directed=True)
    network = load_network(path, directed=True, largest_component=True)
    assert (network.names, network.arcs.tolist()) == (("a", "b", "c"), [[0, 1], [1, 2], [2, 0]])


def weighted(weight):
    graph = nx.path_graph(5)
    nx.set_edge_attributes(graph, dict(zip(graph.edges, [weight, 2, weight, 0.5], strict=True)), "weight")
    return graph


def lines(start, line):
    return as_text(lambda graph: start + "".join(line.format(*link) for link in graph.edges(data="weight")))


WEIGHT_WRITERS = {
    name: WRITERS[name] for name in ("a.gml", "a.graphml", "a.gexf", "a.net", "a.json", "b.json", "d.json")
} | {
    "a.txt": nx.write_edgelist,
    "b.txt": nx.write_weighted_edgelist,
    "b.adjlist": nx.write_multiline_adjlist,
    "c.json": as_text(lambda graph: json.dumps(nx.to_dict_of_dicts(graph))),
    "a.csv": lines("time,weight,from,to\n", "0,{2},{0},{1}\n"),
    "a.gr": lines("p sp 5 4\n", "a {} {} {}\n"),
    "a.dot": as_text(
        lambda graph: (
            "graph {" + "".join("{} -- {} [weight={}]".format(*e) for e in graph.edges(data="weight")) + "}"
        )
    ),
    "a.npy": lambda graph, path: np.save(path, np.array(list(graph.edges(data="weight")))),
    "a.npz": lambda graph, path: np.savez(
        path, edge_index=np.array(graph.edges).T, edge_weight=[each[2] for each in graph.edges(data="weight")]
    ),
}


@pytest.mark.parametrize("name", WEIGHT_WRITERS)
@pytest.mark.parametrize("weight", [0, 0.0, 0.001])
def test_links_of_weight_0_are_kept_and_counted(name, weight, tmp_path):
    WEIGHT_WRITERS[name](weighted(weight), tmp_path / name)
    for network in (load_network(tmp_path / name), load_network(weighted(weight))):
        assert len(network.links) == 4
        assert any("kept 2 links of weight 0" in note for note in network.notes) == (weight == 0)


def test_a_time_of_0_is_no_weight(saved):
    assert "weight 0" not in str(load_network(saved("from,to,time\na,b,0\nb,c,1")).notes)
