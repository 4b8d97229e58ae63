"""Arrays from numpy, scipy and MATLAB, Parquet, and archives."""

import gzip
import io
import pickle
import random
import struct
import tarfile
import zipfile
import zlib

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import schatten
from orchestrator.inputs import limits, load_network
from orchestrator.wording.errors import InputError
from tests.orchestrator.inputs.networks.comparing import KITE, assert_is_kite, links, links_of
from tests.orchestrator.inputs.test_limits import assert_refused_cheaply

MATRIX = nx.to_numpy_array(nx.Graph(KITE))
SPARSE = scipy.sparse.csr_array(MATRIX)
EDGES = np.array(KITE)
NAMES = np.array(list("abcde"))
TEXT = "".join(f"{a} {b}\n" for a, b in KITE)
GML = "\n".join(nx.generate_gml(nx.Graph(KITE)))
PROSE = "The file holds the links of a small network, as they were\nmeasured in the lab. Please cite it.\n"


def written(write, *arguments, **options):
    write(stream := io.BytesIO(), *arguments, **options)
    return stream.getvalue()


def npy(array):
    return written(np.save, array)


def npz(**arrays):
    return written(np.savez_compressed, **arrays)


def mat(variables, **options):
    return written(scipy.io.savemat, variables, **options)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def tarred(members, packing=""):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w:" + packing) as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content.encode()))
    return stream.getvalue()


def branches():
    table = np.ones((6, 13))
    table[:, :2], table[5, 10] = [*(EDGES + 1), [1, 5]], 0
    return table


FILES = {
    **{f"npy {kind}": npy(MATRIX.astype(kind)) for kind in ("bool", "uint8", ">i4", "float16", "complex64")},
    "npy, Laplacian by column": npy(np.asfortranarray(np.diag(MATRIX.sum(0)) - MATRIX)),
    "npy, batch of one": npy(MATRIX[None]),
    "npy, packed": gzip.compress(npy(MATRIX)),
    "npy index": npy(EDGES.T),
    "npy index of floats with weights": npy(np.vstack([EDGES.T, np.full(5, 0.5)])),
    "npy index of names": npy(NAMES[EDGES.T]),
    "npy links": npy(EDGES.astype("uint16")),
    "npy links of bytes": npy(NAMES[EDGES].astype("S")),
    "npy records": npy(np.rec.fromarrays([np.ones(5), *EDGES.T], names="weight,src,dst")),
    **{
        f"npz {layout}": written(scipy.sparse.save_npz, SPARSE.asformat(layout))
        for layout in ("csr", "csc", "coo", "bsr", "dia")
    },
    "npz, unnamed": written(np.savez, MATRIX),
    "npz, any name": npz(topology=MATRIX, y=np.arange(5), x=np.full((5, 3), 0.5)),
    "npz, beside another square": npz(adj=MATRIX, x=np.eye(5)),
    "npz index": npz(edge_index=EDGES.T, x=np.eye(5), num_nodes=5),
    "npz ends": npz(row=EDGES[:, 0], col=EDGES[:, 1]),
    "npz parts": npz(
        adj_data=SPARSE.data,
        adj_indices=SPARSE.indices,
        adj_indptr=SPARSE.indptr,
        adj_shape=(5, 5),
        idx_to_class=np.array({0: "a"}),
    ),
    "mat": mat({"anything": MATRIX, "n": 5, "about": "a kite"}),
    "mat, sparse and compressed": mat(
        {"W": SPARSE.astype(bool), "group": np.eye(5)[:, :2]}, do_compression=True
    ),
    "mat, version 4": mat({"A": MATRIX}, format="4"),
    "mat, version 4, sparse": mat({"A": SPARSE}, format="4"),
    "mat, structure": mat(
        {"Problem": {"title": "x", "A": SPARSE, "aux": {"coord": np.ones((5, 2))}, "b": []}}
    ),
    "mat, cell": mat({"c": np.array([MATRIX, "remark"], dtype=object)}),
    "mat, links": mat({"E": EDGES + 1.0}),
    "mat, ends": mat({"source": EDGES[:, 0] + 1.0, "target": EDGES[:, 1] + 1.0}),
    "mat, MATPOWER": mat({"mpc": {"bus": np.arange(1.0, 6)[:, None] * np.ones(13), "branch": branches()}}),
    "parquet": written(pd.DataFrame({"w": 0.5, "src": EDGES[:, 0], "dst": EDGES[:, 1]}).to_parquet),
    "parquet, untitled": written(pd.DataFrame(EDGES).rename(columns=str).to_parquet),
    "parquet, unknown titles": written(
        pd.DataFrame(NAMES[EDGES], [5, 3, 9, 1, 2], ["who", "whom"]).to_parquet
    ),
    "parquet matrix": written(pd.DataFrame(MATRIX, NAMES, NAMES).to_parquet),
    "zip": zipped(
        {"kite/": "", "kite/README": "a b", "kite/links.txt": TEXT, "__MACOSX/kite/._links.txt": "\0"}
    ),
    "zip, bzip2": zipped({"kite.edges": TEXT, "readme.html": "<html>"}, zipfile.ZIP_BZIP2),
    "zip, lzma": zipped({"kite.txt.gz": gzip.compress(TEXT.encode())}, zipfile.ZIP_LZMA),
    "zip, described": zipped({"kite.gml": GML, "kite.txt": PROSE}),
    "zip, beside readings": zipped(
        {"edges.csv": TEXT, "nodes.csv": "node,value\n0,18\n1,19\n2,21\n3,22\n4,24"}
    ),
    "zip, in two formats": zipped({"kite.gml": GML, "kite.txt": TEXT}),
    "zip of an npz": zipped({"README.md": PROSE, "kite.npz": npz(A=MATRIX, x=np.ones(5))}),
    "zip of an npy": zipped({"README.md": PROSE, "kite.npy": npy(MATRIX)}),
    "tar, KONECT": tarred({"k/README.k": PROSE, "k/meta.k": "name: k", "k/out.k": "% sym\n" + TEXT}, "bz2"),
    "tar, SuiteSparse": tarred(
        {"./k/k.mtx": written(scipy.io.mmwrite, SPARSE).decode(), "./k/k_coord.mtx": "x"}, "gz"
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_it_is_read_with_no_option(name, saved):
    assert_is_kite(load_network(saved(FILES[name])))


def test_names(saved):
    for content, names in [
        (npy(MATRIX), "01234"),
        (mat({"A": MATRIX}), "12345"),
        (npz(A=MATRIX, names=NAMES), "abcde"),
        (npz(A=MATRIX, labels=np.array(list("aabbb"))), "01234"),
        (mat({"A": SPARSE, "nodes": NAMES.astype(object)}), "abcde"),
        (npy(EDGES.T * 2.0), "02468"),
    ]:
        assert load_network(saved(content)).names == tuple(names)


def test_options_for_tables_apply_to_arrays(saved):
    assert_is_kite(load_network(saved(npy(np.column_stack([np.ones((5, 2)), EDGES]))), graph_columns="3,4"))
    assert links_of(load_network(saved(npy([[0.5, 0], [1.5, 0], [2.5, 0]])), radius=1)) == links("0-1 1-2")
    narrow = saved(npy([[0, 1, 2], [1, 2, 3]]))
    assert links_of(load_network(narrow)) == links("0-1 1-2 2-3")
    assert "--graph-format edges" in load_network(narrow).notes[0]
    assert links_of(load_network(narrow, graph_format="edges")) == links("0-1 1-2")


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["a", "b"])
    sheet = book.create_sheet("kite")
    for row in KITE:
        sheet.append(row)
    return written(book.save)


@pytest.mark.parametrize(
    "content",
    [
        npz(other=1 - MATRIX, kite=MATRIX),
        mat({"other": 1 - MATRIX, "s": {"kite": SPARSE}}),
        zipped({"other.txt": "a b\nb c", "folder/kite": GML}),
        zipped({"broken.gml": GML[:-9], "kite": TEXT}),
        zipped({"README": PROSE, "both.npz": npz(other=1 - MATRIX, kite=MATRIX)}),
        workbook(),
    ],
    ids=range(6),
)
def test_of_several_networks_the_user_chooses(content, saved):
    with pytest.raises(InputError, match=r"kite'.*--graph-part"):
        load_network(saved(content))
    assert_is_kite(load_network(saved(content), graph_part="kite"))
    with pytest.raises(InputError, match=r"'kyte'.*kite"):
        load_network(saved(content), graph_part="kyte")


def test_a_run_takes_the_part(saved):
    path = saved(npz(other=1 - MATRIX, kite=MATRIX))
    result = schatten.run(path, [1, 2, 3, 4, 5], graph_part="kite", engine="simulator")
    assert result.mean == pytest.approx(3, abs=1e-4)


def parts(**changed):
    return npz(
        **{"format": "csr", "shape": (2, 2), "data": [1, 1], "indices": [1, 0], "indptr": [0, 1, 2]} | changed
    )


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + b"\0" * (0 if kind == 15 else -len(content) % 8)


def cell(content, rows=1):
    return element(
        14,
        element(6, struct.pack("<II", 1, 0))
        + element(5, struct.pack("<ii", rows, 1))
        + element(1, b"c")
        + content,
    )


def nested_cells(depth):
    content = element(14, b"")
    for _ in range(depth):
        content = cell(content)
    return content


MAT_HEADER = mat({})
REFUSED = {
    "neither a square": npy(np.ones((4, 6))),
    "--radius": npy(np.full((5, 2), 0.5)),
    "row 1, column 2: nan": npy(np.where(MATRIX, np.nan, 0)),
    "could be a 3 × 3": npy([[0, 2, 3], [2, 0, 4], [3, 4, 0]]),
    "cut short": npy(MATRIX)[:-8],
    "no adjacency matrix": npz(x=np.ones(5), y=np.ones((4, 6))),
    "square of numbers": written(scipy.sparse.save_npz, SPARSE[:4]),
    "not a valid sparse": parts(indices=[1, 7]),
    "offsets fall": parts(indptr=[0, 10**8, 2]),
    "more nodes": parts(shape=(10**9, 10**9)),
    "-v7": b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM",
    "not a valid MATLAB": mat({"A": MATRIX})[:-9],
    "announces more": MAT_HEADER + cell(b"", 2**31 - 1),
    "nested deeper": MAT_HEADER + nested_cells(100),
    "cannot be unpacked": zipped({"a.txt": TEXT})[:-9],
    "inside an archive": zipped({"a.zip": zipped({"a.txt": TEXT})}),
    "a.txt, line 2": zipped({"a.txt": "a b\nc"}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(message, saved):
    assert_refused_cheaply(lambda: load_network(saved(REFUSED[message])), message)


def test_nothing_is_unpickled(tmp_path, saved):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "unpickled"), "w")

    objects = np.array([Marker(), Marker()])
    dumped = pickle.dumps(Marker())
    for content in (
        npy(objects),
        npz(A=objects),
        parts(data=objects),
        dumped,
        zipped({"a/data.pkl": dumped}),
    ):
        with pytest.raises(InputError, match="unpickled"):
            load_network(saved(content))
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize(
    "pack",
    [
        lambda zeros: zipped({"a.txt": zeros}),
        lambda zeros: zipped({"a.txt.gz": gzip.compress(zeros, 1)}),
        lambda zeros: zipped({f"{n}.txt.gz": gzip.compress(zeros[: 2**19], 1) for n in range(4)}),
        lambda zeros: tarred({"a.txt": zeros.decode()}, "gz"),
        lambda zeros: npz(A=np.frombuffer(zeros, "uint8").reshape(2048, -1)),
        lambda zeros: MAT_HEADER + element(15, zlib.compress(zeros, 1)),
    ],
)
def test_unpacked_size(pack, saved, monkeypatch):
    path = saved(pack(b"0" * 2**22))
    monkeypatch.setattr(limits, "UNPACKED_BYTES_MAX", 2**20)
    assert_refused_cheaply(lambda: load_network(path), "unpacks to more")


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_number_of_members(pack, saved, monkeypatch):
    monkeypatch.setattr(limits, "MEMBERS_MAX", 3)
    with pytest.raises(InputError, match="more files than the limit"):
        load_network(saved(pack(dict.fromkeys("abcd", TEXT))))


@pytest.mark.parametrize("limit", ["NODES_MAX", "LINKS_MAX"])
def test_counts_past_the_limit(limit, saved, monkeypatch):
    monkeypatch.setattr(limits, limit, 4)
    for content in FILES.values():
        # Of two files in an archive that are both too large, the user is first asked to choose.
        with pytest.raises(InputError, match=r"limit of 4|any of the files 'kite|any of the files 'edges"):
            load_network(saved(content))


@pytest.mark.slow
def test_damage_never_ends_in_a_crash(saved):
    chance = random.Random(0)
    refused = 0
    for content in FILES.values():
        for _ in range(40):
            damaged = bytearray(content)
            damaged[chance.randrange(len(content))] = chance.choice(
                [0, 1, 14, 15, 127, 255, chance.randrange(256)]
            )
            try:
                assert load_network(saved(bytes(damaged))).size
            except InputError:
                refused += 1
    assert refused > len(FILES)
