"""Edge lists, adjacency matrices and positions, as people save and type them."""

import io
import random

import networkx as nx
import numpy as np
import openpyxl
import pytest

from orchestrator.inputs import load_network
from orchestrator.wording.errors import InputError
from tests.orchestrator.inputs.networks.comparing import links, links_in, links_of

ABC = "a-b b-c"
NUMBERS = "1-2 2-3"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a b", "a-b"),
        ("0 1", "0-1"),
        ("a b\nb c", ABC),
        ("1 2\n2 3", NUMBERS),
        ("  a   b \r\n\r\nb\tc\r\n", ABC),
        ("a\tb\nb c\nc\ta\n", "a-b b-c a-c"),
        ("a,b,\n,,\nb, c,\n", ABC),
        ("a,\tb\nb,\tc\n", ABC),
        ("a;b;0,5\nb;c;1,5", ABC),
        ("a b 0,5\nb c 1,5", ABC),
        ("sep=|\na|b\nb|c", ABC),
        (",a,b\n,b,c", ABC),
        ("Source,Target\na,b\nb,c\nSource,Target\nc,b", ABC),
        ("Id,Weight,Target,Source\n1,2,a,b\n2,2,b,c", ABC),
        (",first one,other one\n0,a,b\n1,b,c", ABC),
        ("dolphin1 dolphin2\na b\nb c", ABC),
        ("n1 n2\nn2 n3", "n1-n2 n2-n3"),
        ("u v\nu w", "u-v u-w"),
        ("a -> b\nb -> c", ABC),
        ('a,b,"x;y"\nb,c,z;w', ABC),
        ("Links of the old lab\na b\nb c", ABC),
        ('"from" "to"\n"1" "a" "b"\n"2" "b" "c"', ABC),
        ("Links of the lab, 2024\n\nfrom to\na b\nb c", ABC),
        ("Lab links\nfrom,to\na,b\nb,c", ABC),
        ("Lab links\nwho whom\n1 2\n2 3", NUMBERS),
        ("who,whom,strength\na,b,1\nb,c,2", ABC),
        ("hub 1\nhub 2\n1 2\n2 3", "hub-1 hub-2 1-2 2-3"),
        ("a\u00a0b,c\nc,d\nd,a b", "a_b-c c-d d-a_b"),
        ("from to\n---- --\na b\nb c", ABC),
        ('a b,d,"x\ny z",1\nd,e', "a_b-d d-e"),
        ("# Directed graph\n# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n", NUMBERS),
        ("% sym positive\n% 2 3 3\n1 2\t5 1200\n2 3\t1 1300\n", NUMBERS),
        ("% bip unweighted\n1 1\n2 1", "L1-R1 L2-R1"),
        ("1 2 # first\n#1 3\n2 3 #second\n// end", NUMBERS),
        ("a,b # first, really\nb,c", ABC),
        ("Room #1,Room # 2\nRoom #1,C#", "Room_#1-Room_#_2 Room_#1-C#"),
        ("Lab # B,x\ny,Lab # B", "Lab_#_B-x y-Lab_#_B"),
        ("a #b\n#b c", "a-#b #b-c"),
        ("#a,#b\n#b,#c", "#a-#b #b-#c"),
        ('"# a" "b ""B"""\n\'c c\' "# a"', '#_a-b_"B" c_c-#_a'),
        ('"a,1" , b,"two\nlines"\nb,O\'Neil', "a,1-b b-O'Neil"),
        ("New York\tSan José\nSan Jose\u0301\tRome", "New_York-San_José San_José-Rome"),
        ("a b {}\nb c {'weight': 1, 'kind': 'x y'}", ABC),
        ("(0, 0) (0, 1) {}\n(0, 1) (1, 1) {}", "(0,_0)-(0,_1) (0,_1)-(1,_1)"),
        ("1.000000000000000000e+00 2.000000000000000000e+00\n2.0 3", NUMBERS),
        ("0 1 1\n1 2 1\n2 0 1", "0-1 1-2 0-2"),
        ("1 2 0.5\n2 3 0.5\n3 1 2", "1-2 2-3 1-3"),
        ("source,target,weight\n1,2,1\n2,3,1\n3,1,1", "1-2 2-3 1-3"),
        ("0 1 0\n1 0 1\n0 1 0", "0-1 1-2"),
        ("0;0,5;0\n0,5;0;2\n0;2;0", "0-1 1-2"),
        (",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0", ABC),
        ("Title\nname,a,b,c\nc,,1,\na,,1,\nb,1,,1", ABC),
        ("a b c\na 0 1 0\nb 1 0 1\nc 0 1 0", ABC),
        ("a,b,c\n0,1,0\n1,0,1\n0,1,0", ABC),
        ("u,v,w\n0,1,0\n1,0,1\n0,1,0", "u-v v-w"),
        ("n0 n1", "n0-n1"),
        (",a,b,c,note\na,0,1,0,ok\nb,1,0,1\nc,0,1,0,moved", ABC),
        ("a,0,1,0\nb,1,0,1\nc,0,1,0", ABC),
        (",1,2,3\n1,0,1,0\n2,1,0,1\n3,0,1,0", NUMBERS),
        ("0,1,2\n0,1,0\n1,0,1\n0,1,0", "0-1 1-2"),
        (",a,b,c\na,FALSE,TRUE,FALSE\nb,TRUE,FALSE,TRUE\nc,FALSE,TRUE,FALSE", ABC),
    ],
)
def test_tables_are_read(text, expected, saved):
    assert links_of(load_network(saved(text))) == links(expected)


@pytest.mark.parametrize(
    ("text", "message", "options", "expected"),
    [
        ("who whom\na b\nb c", "3 and 2 nodes.*--graph-header", {"header": True}, ABC),
        ("4 4\n1 2\n2 3\n3 4\n4 1", "counts.*--graph-header", {"header": True}, "1-2 2-3 3-4 4-1"),
        ("1 2 3\n2 3\n3 4", "adjacency-list", {"graph_format": "adjacency-list"}, "1-2 1-3 2-3 3-4"),
        ("a 1\n1 2\n2 3", "title.*--no-graph-header", {"header": False}, "a-1 1-2 2-3"),
        ("from to\n1 2 3\n2 3 1", "row numbers", {"graph_columns": ["1", "2"]}, NUMBERS),
        ("0 1 2 3\n1 0 1 0\n2 1 0 1\n3 0 1 0", "labels or weights", {"header": True}, NUMBERS),
        ("from,to\na,to\nto,b", "also a node.*--graph-header", {"header": True}, "a-to to-b"),
        ("time,p,q\n1,1,2\n1,2,3\n2,3,2\n2,2,1", "--graph-columns", {"graph_columns": ["p", "q"]}, NUMBERS),
        ("Links of the old lab\nA B\na b\nb c", "line 2.*--graph-header", {"header": True}, ABC),
        (
            "5,1,3,2,4,6\n1,2\n2\n3\n4\n6",
            "adjacency-list",
            {"graph_format": "adjacency-list"},
            "5-1 5-3 5-2 5-4 5-6 1-2",
        ),
        ("a knows b\nb knows c", "--graph-columns", {"graph_columns": ["1", "3"]}, ABC),
        ("a b\nb c close friends", "line 2.*--graph-format edges", {"graph_format": "edges"}, ABC),
        ("0 2 3\n2 0 4\n3 4 0", "--graph-format matrix", {"graph_format": "matrix"}, "0-1 0-2 1-2"),
        ("a 0.5 0\nb 1.5 0\nc 2.5 0", "--radius", {"radius": 1}, ABC),
        ("a 10 5\nb 11 5\nc 12 5", "--radius", {"radius": 1}, ABC),
        ("id,x,y\n1,2,0\n2,3,0\n3,4,0", "--radius", {"radius": 1}, NUMBERS),
        ("Юг Север".encode("cp1251"), "--encoding", {"encoding": "cp1251"}, "Юг-Север"),
        ("José Zoë".encode("mac-roman"), "--encoding", {"encoding": "mac-roman"}, "José-Zoë"),
    ],
)
def test_an_ambiguous_table_names_the_option_that_settles_it(text, message, options, expected, saved):
    with pytest.raises(InputError, match=message):
        load_network(saved(text))
    assert links_of(load_network(saved(text), **options)) == links(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing", "only comments"),
        ("source,target", "no nodes"),
        ("a,b\nb,c\nc\nc,d", "line 3"),
        ("a,b,1\nb,,2\nb,c,1", "line 2"),
        ('a,b,"oops\nb,c\n', "line 1.*never closed"),
        ("a b\n#x a\nb c", "line 2 could be a comment"),
        ("New York Boston\nBoston Rome", "quotes"),
        ("Node 1 Node 2\nNode 2 Node 3", "quotes"),
        ("0 1 0 1\n1 0 1 0\n0 1 0 1", "not a square"),
        ("0 1 0 1\n1 0 1\n0 1 0 1\n1 0 1 0", "line 2 has 3 entries"),
        ("0 1 0 1\n1 0 nan 0\n0 1 0 1\n1 0 1 0", "line 2, column 3: 'nan'"),
        (",a,b,c,d\na,0,n/a,0,1\nb,1,0,1,0\nc,0,1,0,1\nd,1,0,1,0", "line 2, column 3: 'n/a'"),
        (",ann,bob,cy\nann,0,1,0\nbobb,1,0,1\ncy,0,1,0", "Did you mean 'bob'"),
        ("a,b\nb,\x1b[31m\n\x1b[2J", r"'\\x1b\[2J'"),
    ],
)
def test_refusals(text, message, saved):
    with pytest.raises(InputError, match=message):
        load_network(saved(text))


def test_one_note_says_what_was_dropped(saved):
    (note,) = load_network(saved("% asym\na b 2\nb a 3\nb b 1\nb c 1\nc b 1")).notes
    assert note.endswith("dropped 2 repeated links, 1 self-loop, link directions, edge weights.")


def test_a_guessed_code_page_is_noted(saved):
    network = load_network(saved("José Müller\nMüller Œuvre".encode("cp1252")))
    assert network.names == ("José", "Müller", "Œuvre")
    assert "--encoding" in network.notes[0]


def test_numbered_nodes_are_in_numeric_order(saved):
    assert load_network(saved("10 2\n2 1")).names == ("1", "2", "10")


def test_a_worksheet_of_links(saved):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in [("Source", "Target"), (1, 2), (2, 3)]:
        book.active.append(row)
    book.save(stream)
    assert links_of(load_network(saved(stream.getvalue()))) == links(NUMBERS)


def written_tables(graph):
    """The graph as several writers put it, each with the links that the text means."""
    nodes = list(graph)
    for delimiter in " ,\t;":
        for data in (False, True, ["weight"]):
            yield "\n".join(nx.generate_edgelist(graph, delimiter, data)), links_in(graph)
        for weight in (None, "weight"):
            rows = nx.to_numpy_array(graph, weight=weight, dtype=int).astype(str).tolist()
            labelled = [["", *nodes], *([node, *row] for node, row in zip(nodes, rows, strict=True))]
            for table, name in [
                (rows, lambda node: str(nodes.index(node))),
                (labelled, str),
                ([nodes, *rows], str),
            ]:
                if table is rows or table is labelled or not nodes[0].isdecimal():
                    yield "\n".join(map(delimiter.join, table)), links_in(graph, name)


def test_small_tables_are_read_rightly_or_refused(saved):
    """Small tables are the ones that can pass for another kind."""
    chance = random.Random(0)
    read = refused = 0
    for _ in range(40):
        size = chance.randint(2, 7)
        graph = nx.random_labeled_tree(size, seed=chance)
        graph.add_edges_from(chance.sample(range(size), 2) for _ in range(chance.randint(0, 3)))
        names = chance.choice(["0123456", "1234567", "abcdefg"])
        graph = nx.relabel_nodes(graph, dict(enumerate(names)))
        nx.set_edge_attributes(graph, {link: chance.randint(1, 4) for link in graph.edges}, "weight")
        for text, expected in written_tables(graph):
            try:
                network = load_network(saved(text))
            except InputError as error:
                assert "--graph-" in str(error), text
                refused += 1
            else:
                assert links_of(network) == expected, text
                read += 1
    assert refused < read / 20


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("a 0.1 0\nb 0.4 0\nc 0.7 0", {}),
        ("a 0,1 0\nb 0,4 0\nc 0,7 0", {}),
        ("Sensors of floor 2\n\nName;X (m);Y (m);Room\na;0,1;0;4\nb;0,4;0;4\nc;0,7;0;5", {}),
        ("y,battery,x,id\n0,9,.1,a\n0,8,.4,b\n0,7,.7,c", {}),
        ("who east north\na 1e-1 0\nb 4e-1 0\nc 7e-1 0", {}),
        ("a,0.1,0,hall\nb,0.4,0,lab\nc,0.7,0,lab", {}),
        ("9 a 0.1 0\n8 b 0.4 0\n7 c 0.7 0", {"graph_columns": ["2", "3", "4"]}),
    ],
)
def test_positions(text, options, saved):
    network = load_network(saved(text), radius=0.3, **options)
    assert links_of(network) == links(ABC)
    np.testing.assert_array_equal(network.positions, [[0.1, 0], [0.4, 0], [0.7, 0]])


def test_height_counts_and_nameless_positions_count_from_zero(saved):
    network = load_network(saved("x,y,z\n0,0,0\n0,0,1\n0,0,2"), radius=1)
    assert links_of(network) == links("0-1 1-2")
    assert network.positions.shape == (3, 2)


@pytest.mark.parametrize(
    ("text", "radius", "message"),
    [
        ("a 0 0\nb 1 0", float("nan"), "--radius must"),
        ("a 0 0\nb 5 0", 1, "2 parts.*--radius above 1"),
        ("a 0 0\na 1 0", 1, "line 2.*'a'"),
        ("a 0 x\nb 1 0\nc 1 1", 1, "line 1, column 3: 'x'"),
        ("a nan nan\nb 1 0\nc 1 1", 1, "line 1, column 2: 'nan'"),
        ("New York 0 0\nSan Jose 1 0", 1, "in quotes"),
        ("a 0 0 7\nb 1 0 8", 1, "--graph-columns"),
        ("id,x,y\na,0,5,0,5\nb,1,5,0,5", 1, "line 2.*decimal commas"),
        ("source target\n1 2\n2 3", 1, "like links"),
    ],
)
def test_refused_positions(text, radius, message, saved):
    with pytest.raises(InputError, match=message):
        load_network(saved(text), radius=radius)
