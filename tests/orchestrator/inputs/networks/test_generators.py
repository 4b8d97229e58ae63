import itertools
import math

import networkx as nx
import numpy as np
import pytest

from orchestrator.inputs import load_network
from orchestrator.inputs.networks.reduction import parts_of
from orchestrator.wording.errors import InputError
from tests.orchestrator.inputs.networks.comparing import links, links_in, links_of


def numbered(graph):
    return nx.convert_node_labels_to_integers(graph, ordering="sorted")


@pytest.mark.parametrize(
    ("source", "graph"),
    [
        ("karate", nx.karate_club_graph()),
        ("lesmis", nx.les_miserables_graph()),
        ("florentine", nx.florentine_families_graph()),
        ("path:1", nx.path_graph(1)),
        ("path:24", nx.path_graph(24)),
        ("ring:2", nx.path_graph(2)),
        ("ring:32", nx.cycle_graph(32)),
        ("star:51", nx.star_graph(50)),
        ("complete:30", nx.complete_graph(30)),
        ("er:9:1", nx.complete_graph(9)),
        ("grid:3x5", numbered(nx.grid_2d_graph(3, 5))),
        ("torus:4x3", numbered(nx.grid_2d_graph(4, 3, periodic=True))),
        ("torus:2x5", numbered(nx.grid_2d_graph(2, 5, periodic=True))),
    ],
)
def test_fixed_networks_equal_those_of_networkx(source, graph):
    network = load_network(source)
    assert network.names == tuple(map(str, graph))
    assert links_of(network) == links_in(graph)
    assert network.links.tolist() == sorted(map(sorted, network.links.tolist()))
    assert network.links.shape == (graph.number_of_edges(), 2)
    assert network.notes == ()


def test_double_star():
    assert links_of(load_network("double-star:2")) == links("0-1 0-2 0-3 1-4 1-5")


@pytest.mark.parametrize(
    "source", ["er:100:0.045", "rgg:100:0.1517", "ba:100:3", "regular:50:2", "regular:20:17"]
)
def test_random_networks_are_connected_and_follow_the_seed(source):
    first, again, other = (load_network(source, seed=seed) for seed in (1, 1, 2))
    assert links_of(first) == links_of(again) != links_of(other)
    graph = nx.Graph(first.links.tolist())
    assert nx.is_connected(graph) and len(graph) == int(source.split(":")[1])


@pytest.mark.parametrize("degree", [2, 3, 17])
def test_regular_degrees(degree):
    assert set(load_network(f"regular:20:{degree}").degrees) == {degree}


def test_erdos_renyi_links_every_pair_equally_often():
    counts = np.zeros((12, 12))
    for seed in range(400):
        counts[*load_network("er:12:0.6", seed=seed).links.T] += 1
    assert np.abs(counts[np.triu_indices(12, 1)] / 400 - 0.6).max() < 0.1


@pytest.mark.parametrize(("source", "radius"), [("rgg:60:0.3", 0.3), ("grid:3x4", 1)])
def test_positions_explain_the_links(source, radius):
    network = load_network(source)
    pairs = itertools.combinations(range(network.size), 2)
    near = [[i, j] for i, j in pairs if math.dist(network.positions[i], network.positions[j]) <= radius]
    assert network.links.tolist() == near


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("ring", "ring:NODES"),
        ("ring:-3", "ring:NODES"),
        ("ring:0", "at least 1"),
        ("grid:8", "8x8"),
        ("er:10:1.5", "between 0 and 1"),
        ("er:10:nan", "PROBABILITY"),
        ("er:50:0.001", "1,000 draws.*--largest-component"),
        ("ba:3:3", "fewer than"),
        ("regular:5:3", "even"),
        ("regular:6:1", "degree of 2"),
        ("rign:5", "Did you mean 'ring'"),
        ("karatee", "Did you mean 'karate'"),
        ("no/such.gml", "no such file"),
    ],
)
def test_refusals(source, message):
    with pytest.raises(InputError, match=message):
        load_network(source)


def test_networkx_graphs_keep_their_nodes_and_order():
    graph = nx.MultiDiGraph([((0, 1), "b"), ("b", (0, 1)), ("b", 7), (7, 7)])
    graph.add_edge(7, frozenset(), weight=2)
    network = load_network(graph)
    assert network.originals == ((0, 1), "b", 7, frozenset())
    assert network.names == ("(0, 1)", "b", "7", "frozenset()")
    assert network.links.tolist() == [[0, 1], [1, 2], [2, 3]]
    assert network.notes == (
        "the graph: dropped 1 repeated link, 1 self-loop, link directions, edge weights.",
    )
    assert load_network(network) is network


@pytest.mark.parametrize(
    ("source", "message"),
    [(nx.Graph([(1, "1")]), "both be named '1'"), (nx.Graph(), "no nodes"), (5, "not a network")],
)
def test_refused_objects(source, message):
    with pytest.raises(InputError, match=message):
        load_network(source)


def test_a_disconnected_graph_is_refused_or_cut_to_its_largest_part():
    graph = nx.Graph([("x", "y"), ("a", "b"), ("b", "c")])
    graph.add_node("z")
    with pytest.raises(InputError, match=r"3 parts, of 3, 2 and 1 nodes.*--largest-component"):
        load_network(graph)
    network = load_network(graph, largest_component=True)
    assert network.originals == ("a", "b", "c")
    assert links_of(network) == links("a-b b-c")
    assert network.left_out == {"x", "y", "z"}


@pytest.mark.parametrize("seed", range(5))
def test_parts_equal_those_of_networkx(seed):
    graph = nx.gnm_random_graph(300, 200, seed=seed)
    expected = {node: min(part) for part in nx.connected_components(graph) for node in part}
    assert dict(enumerate(parts_of(300, np.array(graph.edges)).tolist())) == expected
