"""One network, in each text format and in the ways that tools and people spell it."""

import json
import random

import networkx as nx
import pandas as pd
import pytest

from orchestrator.inputs import limits, load_network
from orchestrator.wording.errors import InputError
from tests.orchestrator.inputs.networks.comparing import KITE, assert_is_kite, links, links_in, links_of
from tests.orchestrator.inputs.test_limits import assert_refused_cheaply

GRAPH = nx.Graph(KITE)
NAMED = nx.relabel_nodes(GRAPH, dict(enumerate("abcde")))
SPACED = nx.relabel_nodes(GRAPH, lambda node: f"Room {node}")
FRAME = nx.to_pandas_edgelist(NAMED)
MATRIX = nx.to_numpy_array(GRAPH, dtype=int).tolist()
INDEX = [[0, 1, 1, 2, 3], [1, 2, 3, 3, 4]]


def each(line, first=1):
    return "".join(line.format(a + first, b + first, place) + "\n" for place, (a, b) in enumerate(KITE, 1))


def vertices(line):
    return "*Vertices 5\n" + "".join(line.format(node) + "\n" for node in range(1, 6))


def case(extra=""):
    buses = "".join(f"\t{node}\t1\t0.5;\n" for node in range(1, 6))
    branches = each("\t{}\t{}\t2*r 0 0 0 0 0 0 0 1 -360 360; % [kV]") + extra
    return (
        f"function mpc = kite\n%{{\nmpc.bus = [9];\n%}}\nmpc.bus = [\n{buses}];\nmpc.branch = [\n{branches}];"
    )


WORDS = {
    "dimacs": 'c a "test\nc\np edge 5 5\nn 1 7\n' + each("e {} {}"),
    "dimacs without p": "c some links\n" + each("e {} {}"),
    "dimacs under a title": "Roads of the north\np edge 5 5\n" + each("e {}.0 {}.0"),
    "dimacs, bare": each("e {} {}"),
    "dimacs, counted twice": "p col 5 10\n" + each("e {} {}"),
    "dimacs from 0": "p edge 5 5\n" + each("e {} {}", 0),
    "dimacs arcs": "p sp 5 10\n" + each("a {0} {1} 7\na {1} {0} 7"),
    "dimacs flow": "p max 5 5\nn 1 s\nn 5 t\n" + each("a {} {} 0 4 2"),
    "dimacs arcs without p": each("a {} {} 7"),
    "pace": "c x\np tw 5 5\n" + each("{} {}"),
    "metis": "% a kite\n5 5\n2\n1 3 4\n% amid\n2 4\n3 2 5\n4\n\n",
    "metis from 0": "5 5 0\n1\n0 2 3\n1 3\n2 1 4\n3",
    "metis, link weights": "5 5 1\n2 9\n1 9 3 8 4 7\n2 8 4 6\n3 6 2 7 5 1\n4 1",
    "metis, node weights": "5 5 010 2\n7 7 2\n7 7 1 3 4\n7 7 2 4\n7 7 3 2 5\n7 7 4",
    "metis, everything": "5 5 111\n1 7 2 9\n1 7 1 9 3 8 4 7\n1 7 2 8 4 6\n1 7 3 6 2 7 5 1\n1 7 4 1",
    "multiline": "\n".join(nx.generate_multiline_adjlist(NAMED)),
    "multiline, bare": "1 1\n2\n2 2\n3\n4\n3 1\n4\n4 1\n5\n5 0",
    "index": "1 2 3 2 4\n2 3 4 4 5",
    "index of names": "a b c b d\nb c d d e",
    "index, both ways": "0 1 1 2 1 3 2 3 3 4\n1 0 2 1 3 1 3 2 4 3",
    "index with loops": "0 1 1 2 3 0 1\n1 2 3 3 4 0 1",
    "index, titled": "source 1 2 3 2 4\ntarget 2 3 4 4 5",
    "index with weights": "1 2 3 2 4\n2 3 4 4 5\n0.5 1 2 1 1",
    "index of floats": "# edge_index\n1.0 2.0 3.0 2.0 4.0\n2.0 3.0 4.0 4.0 5.0",
    "branches": "branch fbus tbus r\n" + each("{2} {0} {1} 0.02"),
    "branches, untitled": each("{2} {0} {1} 0.02 0.1"),
    "branches, named": each("L{2} {0} {1} 0.02"),
}
OTHERS = {
    "branches, spaced titles": "No.;Sending bus;Receiving bus;R\n" + each("{2};{0};{1};0,02"),
    "branches, ends last": "R,X,From Bus Number,To Bus Number\n" + each("0.1,0.2,{},{}"),
    "branches, unknown titles": "Leitung,Anfang,Ende,R\n" + each("{2},{0},{1},0.02"),
    "index by pandas": pd.DataFrame(INDEX).to_csv(),
    "index by pandas, no index": pd.DataFrame(INDEX).to_csv(index=False),
    "index under a title": "The lab's links\n1,2,3,2,4\n2,3,4,4,5",
    "quoted commas": each('"Hall {}, east" "Hall {}, east"'),
    "quoted semicolons": "from to weight\n" + each("'a; {}' 'a; {}' 0.5"),
    "quoted, some": 'a "b, 2"\n"b, 2" c\nc d\n"b, 2" d\nd e',
    "quoted, one": 'a b\nb c\nc d\nb d\nd "e, east"',
    "colons": each("{}:{}"),
    "arrows": each("{}->{}"),
    "hyphens": each("{}-{}"),
    "colon leads": "a: b\nb: c d\nc: d\nd: e\ne:",
    "colon leads, commas": "Room 1: Room 2\nRoom 2: Room 3, Room 4\nRoom 3: Room 4\nRoom 4: Room 5",
    "colon leads, brackets": "0: [1]\n1: [0, 2, 3]\n2: [1, 3]\n3: [1, 2, 4]\n4: [3]",
    "multiline, spaced names": "\n".join(nx.generate_multiline_adjlist(SPACED)),
    "multiline, colons": "\n".join(nx.generate_multiline_adjlist(SPACED, ":")),
    "multiline, comma and space": "\n".join(nx.generate_multiline_adjlist(NAMED, ", ")),
    "graph6": nx.to_graph6_bytes(GRAPH).decode(),
    "graph6, bare": nx.to_graph6_bytes(GRAPH, header=False).decode(),
    "sparse6": nx.to_sparse6_bytes(GRAPH, header=False).decode(),
    "dot": 'strict Graph "a [b]" { a -- b -- c -- d; b -- d\nd -- e }',
    "dot, remarks": '/* x -- y */\n# 1 "x"\ndigraph\n{ // {\nrankdir=LR; node [a=b] a->b->c->d b->d->e}',
    "dot, subgraphs": "graph { a -- b; subgraph cluster_x { label=x; b -- {c d} } c -- subgraph { d } -- e }",
    "dot, named subgraph": "graph { a; b; subgraph s { c; d } b -- a, c; b -- subgraph s {} c -- d -- e }",
    "dot, ports": 'graph { a:p:n -- "b":"q r" -- c:s; c -- d [label="x -- ]", a=1][b=2]; b -- d -- e:w }',
    "dot, strings": 'graph { "a" + "1" -- "b\\\n" -- -1.5 -- "d\\"" -- b [label=<<b>x</b>>]; "d\\"" -- é }',
    "matpower": case(),
    "matpower, switched off": case("1, 5, 0, 0, 0, 0, ... more\n 0, 0, 0, 0, 0, -360, 360\n"),
    "pajek, dated": "*Date 2020\n*Vertices 5\n*Source a lab\nits second floor\n*Edge\n" + each("{} {}"),
    "pajek, signs": "*Vertices 5\n*Arcslist\n-1 -2\n2 3 -4\n3 -4\n4 5",
    "gml, padded": "graph ["
    + "".join(f"node [ id 0{n} ]" for n in range(1, 6))
    + each("edge [ source +{} target 00{} ]")
    + "]",
    "gml, group": 'graph [ node [ id 9 label "box" isGroup 1 ]'
    + "".join(f"node [ id {n} gid 9 ]" for n in range(1, 6))
    + each("edge [ source {} target {} ]")
    + "]",
}
DOCUMENTS = {
    "matrix": MATRIX,
    "matrix of truths": [[bool(cell) for cell in row] for row in MATRIX],
    "matrix with nulls": [[cell or None for cell in row] for row in MATRIX],
    "matrix under a key": {"name": "kite", "adjacency": MATRIX},
    "matrix with nodes": {"nodes": list("abcde"), "adjacency": MATRIX},
    "matrix by rows": dict(zip("abcde", MATRIX, strict=True)),
    "matrix by pandas": nx.to_pandas_adjacency(NAMED).to_dict(),
    "matrix by pandas, split": nx.to_pandas_adjacency(NAMED).to_dict("split"),
    "index": INDEX,
    "index under a key": {"num_nodes": 5, "edge_index": INDEX, "y": [0, 1, 0, 1, 1]},
    "index as edges": {"edges": INDEX},
    "columns": FRAME.to_dict("list"),
    "columns by pandas": FRAME.to_dict(),
    "columns, split": FRAME.to_dict("split"),
    "columns and a count": {"n": 5, "src": INDEX[0], "dst": INDEX[1]},
    "rows under a header": [["source", "target"], *KITE],
    "records": [{"line": 7, "from_bus": a, "to_bus": b} for a, b in KITE],
    "neighbours": nx.to_dict_of_lists(NAMED),
    "neighbours by number": nx.to_dict_of_lists(GRAPH),
    "neighbours, once": {"a": ["b"], "b": ["c", "d"], "c": ["d"], "d": ["e"]},
    "neighbours under a key": {"graph": nx.to_dict_of_lists(NAMED)},
    "neighbours with weights": {node: dict.fromkeys(NAMED[node], 0.5) for node in NAMED},
    "neighbours in pairs": {node: [[other, 2] for other in GRAPH[node]] for node in GRAPH},
    "neighbours with attributes": nx.to_dict_of_dicts(NAMED),
    "neighbours with telling names": nx.to_dict_of_lists(
        nx.relabel_nodes(GRAPH, dict(enumerate(["graph", "nodes", "links", "u", "v"])))
    ),
    "neighbours by place": list(nx.to_dict_of_lists(GRAPH).values()),
    "neighbours in records": [{"id": node, "neighbors": list(NAMED[node])} for node in NAMED],
    "adjacency data": nx.adjacency_data(nx.MultiGraph(NAMED)),
    "cytoscape": [{"data": {"id": "box"}}]
    + [{"group": "nodes", "data": {"id": node, "parent": "box"}} for node in NAMED]
    + [{"group": "edges", "data": {"id": a + b, "source": a, "target": b}} for a, b in NAMED.edges],
    "cytoscape, wrapped": {"elements": [{"data": {"source": a, "target": b}} for a, b in NAMED.edges]},
}
TEXTS = WORDS | OTHERS | {f"json, {name}": json.dumps(each, indent=1) for name, each in DOCUMENTS.items()}


@pytest.mark.parametrize("name", TEXTS)
def test_it_is_read_with_no_option_and_as_windows_saves_it(name, saved):
    windows = TEXTS[name].replace("\n", "\r\n")
    for content in (TEXTS[name], windows.encode("utf-8-sig"), windows.encode("utf-16")):
        assert_is_kite(load_network(saved(content)))


@pytest.mark.parametrize("name", WORDS)
@pytest.mark.parametrize("separator", ["\t", ",", ";", ", "])
def test_it_is_read_as_a_spreadsheet_saves_it(name, separator, saved):
    rows = [line.split() for line in WORDS[name].replace('"', "").splitlines()]
    width = max(map(len, rows))
    assert_is_kite(
        load_network(saved("\n".join(separator.join((row + [""] * width)[:width]) for row in rows)))
    )


@pytest.mark.parametrize("delimiter", [" ", "\t", ",", ";", "|", ":", "::", " - ", "/", "->", ", "])
@pytest.mark.parametrize("write", [nx.write_adjlist, nx.write_multiline_adjlist])
def test_adjacency_lists_with_any_delimiter(delimiter, write, tmp_path):
    for graph in (GRAPH, NAMED, nx.relabel_nodes(GRAPH, "node-{}".format), *[SPACED] * (delimiter != " ")):
        write(graph, tmp_path / "a.adjlist", delimiter=delimiter)
        assert links_of(load_network(tmp_path / "a.adjlist")) == links_in(graph)


@pytest.mark.parametrize(
    "text", ["h1:80 h2:80 h3:80\nh2:80 h3:80", "0a:01 0a:02 0a:03", "h-0:80\th-1:80", "a b\na c\nc d"]
)
def test_adjacency_lists_that_only_look_odd(text, saved):
    assert set(load_network(saved(text, "a.adjlist")).names) == set(text.split())


@pytest.mark.parametrize(
    "names",
    [
        [f"Room {n}" for n in range(5)],
        ["Rome", "New York", "Oslo", "Bern", "Riga"],
        [f"{n} West" for n in range(5)],
    ],
)
def test_names_with_spaces_in_an_adjacency_list_are_refused(names, saved):
    path = saved("\n".join(nx.generate_adjlist(nx.relabel_nodes(GRAPH, dict(enumerate(names))))), "a.adjlist")
    with pytest.raises(InputError, match=r"seem to hold spaces.*--graph-format"):
        load_network(path)
    assert "spaces" in load_network(path, graph_format="adjacency-list").notes[0]


@pytest.mark.parametrize(
    ("line", "names"),
    [
        ("{} 0.{} 0.5", "12345"),
        ("{} {}00 200", "12345"),
        ("{} 0.{} 0.5 0.5 ic Red", "12345"),
        ('{} "0.{}" 0.5 0.5', ["0.1", "0.2", "0.3", "0.4", "0.5"]),
        ("{} 0.{} 0.0 0.0 ellipse", ["0.1", "0.2", "0.3", "0.4", "0.5"]),
        ("{} 1{} 0.5 0.5", ["11", "12", "13", "14", "15"]),
    ],
)
def test_coordinates_in_pajek_are_not_labels(line, names, saved):
    network = load_network(saved(vertices(line.replace("{}", "{0}")) + "*Edges\n" + each("{} {}")))
    assert network.names == tuple(names)
    assert bool(network.notes) == (names == "12345")


def test_groups_in_graphml_are_nodes_only_if_links_end_there(saved):
    def drawn(edges):
        inner = '<node id="b" label="B"/><node id="empty" yfiles.foldertype="folder"/>'
        nodes = f'<node id="a" label="A"/><node id="box" label="Box"><graph>{inner}</graph></node>'
        return saved(f'<graphml><graph>{nodes}<edge source="a" target="b"/>{edges}</graph></graphml>')

    assert load_network(drawn("")).names == ("A", "B")
    network = load_network(drawn('<edge source="a" target="box"/>'))
    assert network.names == ("A", "Box", "B")
    assert "'Box'" in network.notes[0]


def test_labels_in_dot(saved):
    for labels, names in [(("Hall\\n1", "Lab"), ("Hall 1", "Lab")), (("{x|y}", "\\N"), ("a", "b"))]:
        text = 'graph {{ a [label="{}"]; b [label="{}"]; a -- b [label=c] }}'.format(*labels)
        assert load_network(saved(text)).names == names


@pytest.mark.parametrize("size", [2, 28, 60, 63, 70])
def test_graph6_of_sizes_that_begin_with_odd_characters(size, saved):
    graph = nx.wheel_graph(size)
    for encode in (nx.to_graph6_bytes, nx.to_sparse6_bytes):
        assert links_of(load_network(saved(encode(graph, header=False)))) == links_in(graph)


@pytest.mark.parametrize(
    ("text", "usual", "option", "other"),
    [
        ("1 2 3\n2 3 4", "1-2 2-3", "edge-index", "1-2 2-3 3-4"),
        ("[[1, 2, 3], [2, 3, 4]]", "1-2 2-3", "edge-index", "1-2 2-3 3-4"),
        ("1 2 3 4\n2 3 4 5", "1-2 2-3 3-4 4-5", "edges", "1-2 2-3"),
        ("1 2 7 8\n2 3 8 9", "1-2 2-3", "edge-index", None),
        ("a 1 2\na 2 3", "1-2 2-3", "edges", "a-1 a-2"),
        ("[[0, 2, 3], [2, 0, 4], [3, 4, 0]]", None, "matrix", "0-1 0-2 1-2"),
        ("[[1, 3], [0, 2], [1, 3], [0, 2]]", None, "adjacency-list", "0-1 1-2 2-3 0-3"),
    ],
)
def test_of_two_readings_the_other_is_named(text, usual, option, other, saved):
    if usual:
        network = load_network(saved(text))
        assert links_of(network) == links(usual)
        assert f"--graph-format {option}" in " ".join(network.notes)
    else:
        with pytest.raises(InputError, match=f"--graph-format {option}"):
            load_network(saved(text))
    if other:
        assert links_of(load_network(saved(text), graph_format=option)) == links(other)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[[0, 1, 0], [1, 0, 1], [0, 1, 0]]", "0-1 1-2"),
        ("[[0, 1, 1], [1, 2, 1], [2, 0, 1]]", "0-1 1-2 0-2"),
        ("a 1 5\na 2 7\na 3 9", "a-1 a-2 a-3"),
        ("a 1 2\na 2 3\nc 1 4", "a-1 a-2 c-1"),
        ("3 2\n1 2 5\n2 3\n3 4", "1-2 2-3 3-4"),
        ("p a 2 1\na c 7 7", "a-p a-c"),
        ("[[0, 1, 4], [1, 2, 1], [2, 3, 2]]", "0-1 1-2 2-3"),
        ("line,stop,k\na,b,1\na,c,2", "a-b a-c"),
        ("1 0\n2 0\n3 0", "0-1 0-2 0-3"),
        ("1 0 5 7\n2 1 0 7\n3 1 2 7\n4 2 3 7", "0-1 1-2 1-3 2-4"),
        ("graph tree\ntree leaf", "graph-tree tree-leaf"),
        ("Jena|Berlin", "Jena-Berlin"),
        ("Graphs\na b\nb c", "a-b b-c"),
        ("Graphs\na|b\nb|c", "a-b b-c"),
    ],
)
def test_look_alikes(text, expected, saved):
    assert links_of(load_network(saved(text))) == links(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("p edge 5 6\n" + each("e {} {}"), "6 links but holds 5"),
        ("p edge 4 5\n" + each("e {} {}"), "ends at node 5"),
        ("p edge 6 5\n" + each("e {} {}"), "not connected.*'6'"),
        ("p edge 3 2\ne 1 2\ne 2 x", "line 3"),
        ("p edge five 5\n" + each("e {} {}"), "line 1"),
        ("1,2,3,2,4\n2,3,4,4", "not a sound edge index"),
        ("1,2,n/a,2,4\n2,3,4,4,5", "not a sound edge index"),
        (",2,3,2,4\n2,3,4,4,5", "not a sound edge index"),
        ("p cnf 3 2\n1 -3 0\n2 3 -1 0", "not a graph"),
        ("6 5\n2\n1 3 4\n2 4\n3 2 5\n4\n\n", "not connected.*'6'"),
        ("6 7\n2 3\n1 3 4 6\n1 2 4\n3 2 5\n", "cut short"),
        ("5 5\n2\n1 3 4\n2 5\n3 2 5\n4", "both of its ends"),
        ("1 1\n2 {}\n2 2\n3 {}", "cut short"),
        (">>graph6<<Dj", "cut short"),
        ("DjC\nDjC", "'1', '2'.*--graph-part"),
        ("graph { a -- b", "the end"),
        ('graph {\na -- "b }', "line 2"),
        ("graph { a -- b } graph { c }", "one graph per file"),
        ("graph { a -- b; c }", "not connected"),
        (case()[:-3], "cut short"),
        (case("5 6 0.1;"), "ends at '6'"),
        ("*Vertices 3\n*Edges\n1 2\n*Ties\n2 3", "line 5 looks like a link"),
        ('{"a": [1, 2, 3], "b": [4, 5, 6]}', "not node-link"),
        ('{"nodes": [{"id": 1}, {"id": 2}], "adjacency": [[{"id": 2}]]}', "one list for each"),
        ("[[0, 1, 0, 1], [1, 0, 1, 0], [0, 1, 0, 1]]", "3 × 4"),
    ],
)
def test_refusals(text, message, saved):
    with pytest.raises(InputError, match=message):
        load_network(saved(text))


def test_one_of_several_graphs(saved):
    assert_is_kite(load_network(saved("A_\nDjC\n"), graph_part="2"))
    for source in (saved("a b"), "ring:4"):
        with pytest.raises(InputError, match="--graph-part chooses"):
            load_network(source, graph_part="2")


@pytest.mark.parametrize("limit", ["NODES_MAX", "LINKS_MAX"])
def test_counts_past_the_limit(limit, saved, monkeypatch):
    monkeypatch.setattr(limits, limit, 4)
    for name, text in TEXTS.items():
        with pytest.raises(InputError, match="limit of 4"):
            load_network(saved(text, "a.metis" if "metis" in name else "a"))


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        ("p edge 999999999 1\ne 1 2", "a", "more nodes"),
        ("p edge 9 99999999999\ne 1 2", "a", "more links"),
        ("999999999 1\n2\n1", "a.metis", "more nodes"),
        (":~~~~~~~~?", "a", "more nodes"),
        ("graph " + "{" * 10_000, "a", "nested deeper"),
        (
            "graph { subgraph s {" + " ".join(map(str, range(3000))) + "} -- subgraph s {} }",
            "a",
            "more links",
        ),
    ],
    ids=lambda text: text[:20],
)
def test_small_files_that_ask_for_much(text, name, message, saved):
    assert_refused_cheaply(lambda: load_network(saved(text, name)), message)


@pytest.mark.slow
def test_damage_never_ends_in_a_traceback(saved):
    chance = random.Random(0)
    pieces = [*"\"'#%,;:\t\n []{}<>*0-.\\²~", "", "", "", "null", "[]", "{}", "9" * 30]
    read = 0
    for text in TEXTS.values():
        for _ in range(30):
            place = chance.randrange(len(text))
            damaged = text[:place] + chance.choice(pieces) + text[place + chance.choice([0, 1, 1, 3, 99]) :]
            try:
                read += bool(load_network(saved(damaged)).size)
            except InputError as error:
                assert "input" in str(error)
    assert read > len(TEXTS)
