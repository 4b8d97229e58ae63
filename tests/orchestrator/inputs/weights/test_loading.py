import gzip
import json
import math

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import schatten
from orchestrator.inputs.weights.loading import load_weights
from orchestrator.outputs.export import write_weights

NAMES = ["=1+1", "-3", "'-3", "#x", 'a "b", c;d', "Zoë", "7"]
PATH = schatten.load_network(nx.path_graph("abcd"))
W = np.array([[0.5, 0.5, 0, 0], [0.5, 0.25, 0.25, 0], [0, 0.25, 0.625, 0.125], [0, 0, 0.125, 0.875]])
LINKS = {("a", "b"): 0.5, ("c", "b"): 0.25, ("c", "d"): 0.125}


def load(source, network=PATH, notes=None):
    return load_weights(source, network, None, [] if notes is None else notes).tolist()


def changed(**entries):
    matrix = W.copy()
    for (row, column), value in entries.items():
        matrix["abcd".index(row), "abcd".index(column)] = value
    return matrix


@pytest.mark.parametrize("suffix", [".csv", ".mtx", ".npy"])
def test_every_export_reads_back_bit_for_bit_in_any_order_of_the_nodes(suffix, tmp_path):
    graph = nx.relabel_nodes(nx.wheel_graph(7), dict(enumerate(NAMES)))
    result = schatten.weights(graph, method="fdla", engine="simulator")
    write_weights(result, tmp_path / f"W{suffix}")
    reordered = nx.Graph(reversed(list(graph.edges)))
    network = schatten.load_network(reordered)
    assert network.names != result.names
    found = load(tmp_path / f"W{suffix}", network)
    pairs = [frozenset(network.names[end] for end in link) for link in network.links]
    assert dict(zip(pairs, found, strict=True)) == {frozenset((a, b)): w for a, b, w in result.weights}


@pytest.mark.parametrize(
    "source",
    [
        W,
        W.tolist(),
        W.astype(np.float32),
        sparse.csr_array(W),
        sparse.dok_array(W),
        LINKS,
        LINKS | {("b", "a"): 0.5, ("a", "a"): 0.5, ("a", "d"): 0},
    ],
    ids=lambda source: type(source).__name__,
)
def test_python_objects(source):
    assert load(source) == [0.5, 0.25, 0.125]


@pytest.mark.parametrize(
    "content",
    [
        b"a b 0.5\nc b .25\nc d 1.25e-1\n",
        "source;target;weight\r\na;b;0,5\r\nb;c;0,25\r\nc;d;0,125\r\n".encode("utf-8-sig"),
        "source\ttarget\tweight\r\na\tb\t0.5\r\nb\tc\t0.25\r\nc\td\t0.125\r\n".encode("utf-16"),
        gzip.compress(b"a,b,0.5\nb,c,0.25\nc,d,0.125"),
    ],
    ids=["plain", "german", "unicode", "packed"],
)
def test_a_table_as_other_programs_save_it(content, tmp_path):
    (tmp_path / "W.csv").write_bytes(content)
    assert load(tmp_path / "W.csv") == [0.5, 0.25, 0.125]


def test_a_matrix_file_without_its_names_is_read_in_the_nodes_order_with_a_note(tmp_path):
    np.save(tmp_path / "W.npy", W)
    notes = []
    assert load(tmp_path / "W.npy", notes=notes) == [0.5, 0.25, 0.125]
    assert "W.nodes.json" in notes[0]


@pytest.mark.parametrize(
    ("source", "said"),
    [
        (changed(ab=0.4, aa=0.6), r"W\['a', 'b'\] is 0.4, but W\['b', 'a'\] is 0.5"),
        (changed(dc=0, dd=1), r"W\['c', 'd'\] is 0.125, but W\['d', 'c'\] is 0\."),
        (LINKS | {("b", "a"): 0.4}, "must be symmetric"),
        (changed(ad=0.1, da=0.1, aa=0.4, dd=0.775), r"W\['a', 'd'\] is 0.1, but these nodes have no link"),
        (changed(cc=0.5), r"row of 'c' sums to 0.875, not 1. W\['c', 'c'\] is 0.5, and .* be 0.625"),
        (changed(cc=0), "row of 'c' sums to 0.375"),
        (LINKS | {("d", "d"): 1}, "row of 'd' sums to 1.125"),
        (changed(bb=math.nan), r"W\['b', 'b'\] is nan"),
        (LINKS | {("a", "b"): 10**400}, r"W\['a', 'b'\] is inf"),
        (LINKS | {("a", "b"): 1e300}, "beyond ±1"),
        (LINKS | {("c", "b"): 0}, r"not converge: W\['b', 'c'\] is 0"),
        (LINKS | {("c", "b"): -0.1}, r"not converge.*W\['b', 'c'\], is -0.1"),
        (LINKS | {("a", "b"): 1}, r"not converge.*W\['b', 'b'\], is -0.25"),
        ({("a", "b"): 0.5, ("b", "c"): 0.25}, r"W\['c', 'd'\] is missing"),
        (LINKS | {("a", "e"): 0.1}, "no node 'e'"),
        ({"ab": 0.5}, "each pair of nodes"),
        ({("a", "b"): "0.5"}, "to a number"),
        (np.eye(3), "is 3 × 3, but the network has 4 nodes"),
        (W + 0j, "real numbers"),
        ([[1, 0], [1]], "real numbers"),
        (0.5, "real numbers"),
    ],
    ids=lambda each: each[:24] if isinstance(each, str) else "",
)
def test_a_bad_matrix_is_refused_with_the_entry_at_fault(source, said):
    with pytest.raises(schatten.InputError, match=said):
        load(source)


def test_an_eigenvalue_of_exactly_minus_one_is_refused():
    ring = schatten.load_network("ring:6")
    with pytest.raises(schatten.InputError, match="eigenvalue -1"):
        load({(node, (node + 1) % 6): 0.5 for node in range(6)}, ring)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("a,b,0.5\nb,c,0.25\na,b,0.5\n", "line 3: these nodes have a weight already"),
        ("a,b,0.5\nb,c\nc,d,0.1\n", "line 2: 'b c' is not two nodes and a weight"),
        ("a,b,nan\nb,c,0.25\nc,d,0.1\n", "line 1"),
        ("source,target,weight\n", "is missing"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(text, said, tmp_path):
    (tmp_path / "W.csv").write_text(text)
    with pytest.raises(schatten.InputError, match=said):
        load(tmp_path / "W.csv")


@pytest.mark.parametrize(
    ("stored", "said"),
    [
        ({"format": 1, "nodes": list("abcc")}, "names 'c' 2 times"),
        ({"format": 1, "nodes": list("abc")}, "names 'd' 0 times"),
        ({"format": 1, "nodes": list("abcx")}, "no node 'x'"),
        ({"format": 2, "nodes": list("abcd")}, "not of the form"),
    ],
)
def test_names_that_do_not_fit_are_refused(stored, said, tmp_path):
    np.save(tmp_path / "W.npy", W)
    (tmp_path / "W.nodes.json").write_text(json.dumps(stored))
    with pytest.raises(schatten.InputError, match=said):
        load(tmp_path / "W.npy")
