"""Oversized and damaged inputs end in an InputError, with little memory spent."""

import contextlib
import gzip
import io
import pickle
import random
import tracemalloc
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.spatial  # noqa: F401  (imported here so that the memory it takes is not counted)

from orchestrator.inputs import limits, load_network, load_values
from orchestrator.wording.errors import InputError

PAIR = load_network("path:2")
ENTITIES = '<!DOCTYPE graphml [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]>'


def assert_refused_cheaply(action, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            action()
        assert tracemalloc.get_traced_memory()[1] < 32 * 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "source",
    [
        "complete:1000000",
        "ring:1000001",
        "grid:99999x99999",
        "er:1000000:0.5",
        "rgg:100000:1",
        "ba:1000000:100",
        "regular:100000:1000",
        "double-star:999999999999999999999999",
    ],
)
def test_huge_generators(source):
    assert_refused_cheaply(lambda: load_network(source), "limit of")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("*Vertices 999999999\n*Edges\n1 2", "more nodes"),
        ("*Vertices " + "9" * 5000 + "\n*Edges\n1 2", "more nodes"),
        ("%%MatrixMarket matrix coordinate pattern general\n999999999 999999999 1\n1 2", "more nodes"),
        ("%%MatrixMarket matrix coordinate pattern general\n9 9 99999999999\n1 2", "more links"),
        ("%%MatrixMarket matrix array real general\n900000 900000\n1", "cut short"),
        ("graph [ " + "a [ " * 10_000, "nested deeper"),
        ("<graphml>" + "<a>" * 10_000, "nested deeper"),
        ("[" * 100_000, "nested deeper"),
        ("a " + "b" * 1001, "longer than the limit"),
        (ENTITIES + '<graphml><graph><node id="&b;"/></graph></graphml>', "never expanded"),
        ('<!DOCTYPE gexf SYSTEM "x.dtd"><gexf><graph><node id="a&b;"/></graph></gexf>', "undefined entity"),
    ],
    ids=lambda text: text[:20],
)
def test_small_files_that_ask_for_much(text, message, saved):
    assert_refused_cheaply(lambda: load_network(saved(text)), message)


def test_file_size(tmp_path):
    with (tmp_path / "sparse").open("wb") as stream:
        stream.truncate(limits.FILE_BYTES_MAX + 1)
    assert_refused_cheaply(lambda: load_network(tmp_path / "sparse"), "larger than the limit")


def test_unpacked_size(saved, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES_MAX", 64 * 2**20)
    path = saved(gzip.compress(b"a b\n" * 2**18, mtime=0) * 65)
    assert_refused_cheaply(lambda: load_network(path), "unpacks to more")


@pytest.mark.parametrize(
    ("content", "message"),
    [(" " * 2**21, "unpacks to more"), (ENTITIES, "never expanded")],
    ids=["size", "entities"],
)
def test_workbooks(content, message, saved, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES_MAX", 2**20)
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", content)
    with pytest.raises(InputError, match=message):
        load_values(saved(stream.getvalue()), PAIR)


@pytest.mark.parametrize("limit", ["NODES_MAX", "LINKS_MAX"])
@pytest.mark.parametrize("start", ["", "*Vertices 0\n*Edges\n"])
def test_counts_at_and_past_the_limit(limit, start, saved, monkeypatch):
    path = saved(start + "1 2\n2 3\n3 4\n4 5\n5 1\n")
    monkeypatch.setattr(limits, limit, 5)
    assert load_network(path).size == 5
    monkeypatch.setattr(limits, limit, 4)
    with pytest.raises(InputError, match="limit of 4"):
        load_network(path)


def test_nothing_is_unpickled(tmp_path, saved):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "unpickled"), "w")

    np.save(tmp_path / "objects.npy", np.array([Marker(), Marker()]))
    for path in (tmp_path / "objects.npy", saved(pickle.dumps(Marker()), "plain.npy")):
        with pytest.raises(InputError, match="unpickled"):
            load_values(path, PAIR)
    assert not (tmp_path / "unpickled").exists()


SAMPLES = [
    '# x\nsource,target,weight\n0,1,0.5\n1,"b c",2\n',
    ",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n",
    "id x y\n0 0.5 1\n1 1.5 1\n",
    "Title\nnode;t;h\n0;1,5;2\n1;2,5;3\n",
    'graph [ node [ id 0 label "a" ] node [ id 1 ] edge [ source 0 target 1 ] ]',
    '<graphml><graph><node id="0"><data key="name">a</data></node>'
    '<edge source="0" target="0"/></graph></graphml>',
    '*Vertices 2\n1 "a"\n2 b\n*Arcs\n1 2 1\n*Matrix\n0 1\n1 0\n',
    "%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 1.5\n",
    '{"nodes": [{"id": 0, "v": 1}, {"id": 1, "v": [2]}], "links": [{"source": 0, "target": 1}]}',
    '{"0": [1, 2], "1": [3, "4"]}',
]
PIECES = [*"\"'#%,;\t\n []{}<>*0-.\\²", "", "", "", "\n\n", "nan", "null", "9" * 30]


def damaged(text, chance):
    for _ in range(chance.randint(1, 4)):
        place = chance.randrange(len(text) + 1)
        text = text[:place] + chance.choice(PIECES) + text[place + chance.choice([0, 1, 1, 3, 12, 99]) :]
    return text


@pytest.mark.parametrize("sample", SAMPLES, ids=range(len(SAMPLES)))
def test_damage_never_ends_in_a_traceback(sample, saved):
    chance = random.Random(0)
    for _ in range(100):
        path = saved(damaged(sample, chance))
        header = chance.choice([None, None, True, False])
        with contextlib.suppress(InputError):
            assert load_network(path, header=header, radius=chance.choice([None, None, 2])).size
        with contextlib.suppress(InputError):
            assert np.isfinite(load_values(path, PAIR, header=header).array).all()
