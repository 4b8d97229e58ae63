import itertools

import networkx as nx
import pytest

from orchestrator.inputs import load_network
from orchestrator.launchers import placement
from orchestrator.wording.errors import InputError


def crossing(network, shares):
    host = {node: at for at, share in enumerate(shares) for node in share}
    return sum(host[i] != host[j] for i, j in network.links.tolist())


@pytest.mark.parametrize(("graph", "count"), [("karate", 3), ("star:9", 4), ("ring:5", 5), ("er:60:0.1", 7)])
def test_every_node_is_placed_once_in_equal_shares(graph, count):
    network = load_network(graph)
    shares = placement.divide(network, count)
    assert sorted(itertools.chain(*shares)) == list(range(network.size))
    assert len(shares) == count
    assert max(map(len, shares)) - min(map(len, shares)) <= 1


def test_shuffled_cliques_in_a_ring_are_found():
    cliques = nx.ring_of_cliques(3, 8)
    network = load_network(
        nx.Graph(sorted(cliques.edges, key=lambda link: (link[0] * 7 + link[1] * 13) % 24))
    )
    assert crossing(network, placement.divide(network, 3)) == 3


def test_the_cut_is_the_smallest_on_a_graph_small_enough_to_try_all():
    network = load_network("florentine")
    nodes = set(range(network.size))
    best = min(crossing(network, [half, nodes - set(half)]) for half in itertools.combinations(nodes, 7))
    assert crossing(network, placement.divide(network, 2)) == best


def follow(tmp_path, text):
    (tmp_path / "hosts.csv").write_text(text)
    labels = placement.read(str(tmp_path / "hosts.csv"), load_network("path:3"), None)
    return placement.follow(labels, ["me@alpha", "beta"])


@pytest.mark.parametrize(
    "text", ["node,host\n0,beta\n1,alpha\n2,beta\n", "# plan\n2 2\n1 1\n0 2", "0;2\r\n1;me@alpha\r\n2;2\r\n"]
)
def test_a_file_names_or_numbers_the_hosts(tmp_path, text):
    assert follow(tmp_path, text) == [[1], [0, 2]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1\n1,1\n", "no host for '2'"),
        ("0,1\n1,1\n2,1\n3,1\n", "line 4: the graph has no node '3'"),
        ("0,1\n1,1\n2,1\n1,2\n", "line 4: node '1' has a host already"),
        ("0,1\n1,1,1\n2,1\n", "line 2: a placement has two columns"),
        ("0,1\n1,1\n2,gamma\n", "'gamma', but the hosts are me@alpha, beta"),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        follow(tmp_path, text)
