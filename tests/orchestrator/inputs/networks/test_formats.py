"""GML, GraphML, GEXF, Pajek, Matrix Market and JSON, as networkx writes them and as other tools do."""

import bz2
import gzip
import json
import lzma

import networkx as nx
import pytest
import scipy.io

from orchestrator.inputs import load_network
from orchestrator.wording.errors import InputError
from tests.orchestrator.inputs.networks.comparing import links, links_in, links_of

NAMES = ["Zoë", "New York", "#tag", "a&b<c>", "O'Neil", "007", "東京", "x,y;z"]
GRAPH = nx.relabel_nodes(nx.wheel_graph(len(NAMES)), dict(enumerate(NAMES)))
WRITERS = {
    "gml": nx.write_gml,
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "pajek": nx.write_pajek,
    "json": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph, edges="links"))),
    "cytoscape": lambda graph, path: path.write_text(json.dumps(nx.cytoscape_data(graph))),
}
SAVINGS = {
    "plain": str.encode,
    "marked": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: ("\n" + text).replace("\n", "\r\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode(), mtime=0),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode(), preset=0),
}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("saving", SAVINGS)
def test_what_networkx_writes_is_recognised_by_content(writer, saving, tmp_path, saved):
    WRITERS[writer](GRAPH, tmp_path / "clean")
    network = load_network(saved(SAVINGS[saving]((tmp_path / "clean").read_text("utf-8")), "graph.txt"))
    assert network.names == tuple(NAMES)
    assert links_of(network) == links_in(GRAPH)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
def test_what_scipy_writes(dense, symmetry, tmp_path):
    graph = nx.petersen_graph()
    matrix = nx.to_scipy_sparse_array(graph)
    scipy.io.mmwrite(tmp_path / "graph.mtx", matrix.toarray() if dense else matrix, symmetry=symmetry)
    network = load_network(tmp_path / "graph.mtx")
    assert links_of(network) == links_in(graph, lambda node: str(node + 1))
    assert network.notes == ()


def test_the_public_networks(data, reference):
    for name, source, radius in [
        ("dolphins", "dolphins.gml", None),
        ("football", "football.gml", None),
        ("intel-lab", "intel-lab-positions.txt", 6.5),
    ]:
        network = load_network(data / source, radius=radius)
        assert (network.size, len(network.links)) == (reference[name]["nodes"], reference[name]["links"])
        assert nx.diameter(nx.Graph(network.links.tolist())) == reference[name]["diameter"]
    assert links_of(load_network(data / "dolphins.gml")) == links_in(nx.read_gml(data / "dolphins.gml"))
    with pytest.raises(InputError, match="--radius"):
        load_network(data / "intel-lab-positions.txt")


GML_EDGES = "edge [ source 1 target 2 ] edge [ source 2 target 3 ]"
XML_EDGES = '<edge source="1" target="2"/><edge source="2" target="3"/>'
BANNER = "%%MatrixMarket matrix coordinate"


def gml(*labels, rest=GML_EDGES):
    nodes = "\n".join(f"node [ id {number} {label} ]" for number, label in enumerate(labels, 1))
    return f"graph [\n{nodes}\n{rest}\n]"


def graphml(*contents, keys=""):
    nodes = "".join(f'<node id="{number}">{content}</node>' for number, content in enumerate(contents, 1))
    return f"<graphml>{keys}<graph>{XML_EDGES}{nodes}</graph></graphml>"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (gml("", "", ""), "1-2 2-3"),
        (gml('label "a"', 'label "a"', 'label "c"'), "1-2 2-3"),
        (gml('label "a"', "", 'label "c"'), "1-2 2-3"),
        (gml('name "a"', "name b", 'name "c"'), "a-b b-c"),
        (gml('label "é"', 'label "A&M"', 'label "&#233;]&amp;"'), "é-A&M A&M-é]&"),
        (gml('label "a\\"b\\""', 'label "C:\\"', 'label "#"'), 'a"b"-C:\\ C:\\-#'),
        (
            'Creator "x [y]"\n# note\n' + gml("", "", "graphics [ id 9 x -1.5e3 ]").replace(" [", "\n["),
            "1-2 2-3",
        ),
        (gml("", "", "", rest=GML_EDGES + " edge[source 2 target 1 value NaN]"), "1-2 2-3"),
        (
            graphml(*(f'<data key="v">{x}</data>' for x in "abc"), keys='<key id="v" attr.name="name"/>'),
            "a-b b-c",
        ),
        (
            graphml(
                *(f'<data key="d"><y:S><y:NodeLabel>{x}<y:M/></y:NodeLabel></y:S></data>' for x in "abc")
            ),
            "a-b b-c",
        ),
        (
            '<!DOCTYPE graphml SYSTEM "graphml.dtd">' + graphml("", "", '<data key="undeclared">x</data>'),
            "1-2 2-3",
        ),
        (f'<gexf version="1.3"><graph><edges>{XML_EDGES}</edges></graph></gexf>', "1-2 2-3"),
        ("*Vertices 3\n*Edges\n1 2\n2 3", "1-2 2-3"),
        (
            '% note\n*Network x\n*vertices 3\n1 "a a" 0.1 0.2\n2 b\n3 c d\n*Arcs :1 "x"\n1 2'
            "\n*Arcs :2\n3 2 1 c Red",
            "a_a-b b-c_d",
        ),
        ("*Vertices 3\n*Arcs\n*Edgeslist\n2 1 3\n1\n*Partition p\n*Vertices 3\n1\n1\n2", "1-2 2-3"),
        ("*Vertices 3\n*Matrix\n0 1 0\n1 0 1\n0 1 0", "1-2 2-3"),
        ("*Vertices 3 1\n*Matrix\n1 1", "1-2 1-3"),
        ("*Vertices 3\n0 a\n1 b\n2 c\n*Edges\n0 1\nb c", "a-b b-c"),
        ("%MatrixMarket matrix coordinate pattern symmetric\n% x\n\n3 3 2\n2 1\n\n3\t2 ", "1-2 2-3"),
        (f"{BANNER} integer general\n3 3 3\n1 2 0.5\n2 3 +1\n1 3 0", "1-2 2-3"),
        (f"{BANNER} pattern general\n3 3 2\n1 2 7\n2 3 8", "1-2 2-3"),
        ('{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}]}', "a-b"),
        (
            '{"nodes": [{"name": "1"}, {"name": "0"}, {"name": "c"}], "links": [["c", "0"], ["0", "1"]]}',
            "c-0 0-1",
        ),
        ('{"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": 0, "target": 1}]}', "a-b"),
        (
            '{"nodes": [{"id": 2}, {"id": 0}, {"id": 1}], '
            '"edges": [{"from": 0, "to": 1}, {"from": 1, "to": 2}]}',
            "0-1 1-2",
        ),
        ('// note\n{"links": [{"source": [0, 1], "target": "//"},]}', "(0,_1)-//"),
        ('[["a", "b"], ["b", "c"]]', "a-b b-c"),
    ],
)
def test_loose_forms(text, expected, saved):
    assert links_of(load_network(saved(text))) == links(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x01\x02", "not text"),
        (gzip.compress(b"a b\n" * 100, mtime=0)[:-9], "cannot be unpacked"),
        (gml("", ""), "line 4: a link ends at '3'"),
        (gml("", "", "")[:-1], "cut short"),
        (gml("", "", "") * 2, "second graph"),
        (gml("", "", "id 4"), "line 4.*second id"),
        (gml("", "", "", rest="node [ id 1 ]"), "line 5.*declared twice"),
        (gml("", "", "", rest="edge [ source 1 ]"), "line 5.*lacks"),
        (gml("", "", 'label "open'), "line 4.*quote"),
        (gml("", "", "", ""), "2 parts, of 3 and 1"),
        (graphml("", "", "")[:-5], "broken XML"),
        (graphml("", "", "<graph><hyperedge/></graph>"), "hyperedge"),
        ("<!DOCTYPE html><html></html>", "web page"),
        ("*Vertices 2\n*Edges\n1 2\n2 3", "line 4: a link ends at '3'"),
        ("*Vertices 3\n*Matrix\n0 1 0\n1 0 1", "6 entries"),
        ('*Vertices 2\n1 "a b\n*Edges\n1 2', "line 2.*never closed"),
        (f"{BANNER} real general\n3 3 2\n1 2 0,5\n2 3 1", "line 3"),
        (f"{BANNER} pattern general\n%\n3 3 2\n1 2\n0 1", "line 5.*count from 1"),
        (f"{BANNER} pattern general\n3 3 3\n1 2\n2 3", "not valid"),
        (f"{BANNER} pattern general\n3 3 1\n1 2\n2 3", "not valid"),
        (f"{BANNER} pattern general\n3 4 2\n1 2\n2 3", "square"),
        ('{"links": [], "links": []}', "repeats"),
        ('{"links": [\n{"source": 1 "target": 2}]}', "line 2"),
        ('{"links": [{"source": null, "target": 2}]}', "link 1.*null"),
        ('{"links": [["\\ud800", "b"]]}', "not valid Unicode"),
        ('{"a": 1}', "not node-link"),
        ("dl n=3\ndata:\n0 1 0", "UCINET"),
    ],
)
def test_refusals(text, message, saved):
    with pytest.raises(InputError, match=message):
        load_network(saved(text))


def test_a_declared_encoding_is_used(saved):
    text = (
        '<?xml version="1.0" encoding="koi8-r"?><graphml><graph>'
        '<edge source="Юг" target="b"/></graph></graphml>'
    )
    assert load_network(saved(text.encode("koi8-r"))).names == ("Юг", "b")


def test_options_that_do_not_fit(saved):
    path = saved(gml("", "", ""))
    for options, message in [
        ({"radius": 1}, "--radius is for"),
        ({"graph_format": "gmll"}, "Did you mean 'gml'"),
        ({"graph_format": "json"}, "broken JSON"),
        ({"encoding": "zip"}, "not a known encoding"),
    ]:
        with pytest.raises(InputError, match=message):
            load_network(path, **options)
