import csv
import json

import networkx as nx
import numpy as np
import pytest
from scipy.io import mmread

from orchestrator import InputError, weights
from orchestrator.outputs import export
from tests.processes import schatten

NAMES = ["=1+1", 'Zoë "Z", jr', "a;=b", "-x\ny"]
# Metropolis weights on a path of four nodes.
EXPECTED = np.array([[2, 1, 0, 0], [1, 1, 1, 0], [0, 1, 1, 1], [0, 0, 1, 2]]) / 3


@pytest.fixture(scope="module")
def result():
    return weights(nx.path_graph(NAMES), method="metropolis", engine="simulator")


@pytest.mark.parametrize(
    ("name", "read"), [("W.npy", np.load), ("W.MTX", lambda path: mmread(path).toarray())]
)
def test_a_matrix_keeps_every_bit_and_its_node_order(result, tmp_path, name, read):
    matrix_file, order_file = export.write_weights(result, tmp_path / "new" / name)
    order = json.loads(order_file.read_text())["nodes"]
    places = [NAMES.index(each) for each in order]
    np.testing.assert_allclose(read(matrix_file), EXPECTED[np.ix_(places, places)], atol=1e-15)
    matrix, names = result.matrix()
    assert (read(matrix_file).tolist(), tuple(order)) == (matrix.toarray().tolist(), names)


def test_the_csv_keeps_names_as_text(result, tmp_path):
    export.write_weights(result, tmp_path / "W.csv")
    with (tmp_path / "W.csv").open(newline="", encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    assert header == ["source", "target", "weight"]
    guarded = ["'=1+1", 'Zoë "Z", jr', "a;=b", "'-x\ny"]
    assert {frozenset(row[:2]) for row in rows} == {frozenset(guarded[at : at + 2]) for at in range(3)}
    assert [float(row[2]) for row in rows] == [1 / 3] * 3


@pytest.mark.parametrize(("name", "nodes", "named"), [("W.txt", 5, r"\.mtx"), ("W.npy", 10_001, "dense")])
def test_a_bad_target_is_refused_before_the_run(tmp_path, name, nodes, named):
    with pytest.raises(InputError, match=named):
        export.check_target(tmp_path / name, nodes)


def test_a_run_without_weights_writes_none(tmp_path):
    early = weights("path:9", faults=["crash:8@1"], max_rounds=12, engine="simulator")
    with pytest.raises(InputError, match="no finite weights"):
        export.write_weights(early, tmp_path / "W.csv")


def test_the_graph_file_is_not_overwritten(tmp_path):
    (tmp_path / "g.csv").write_text("a,b\nb,c\n")
    done = schatten("weights", "g.csv", "--output", tmp_path / "g.csv", cwd=tmp_path)
    assert (done.returncode, (tmp_path / "g.csv").read_text()) == (2, "a,b\nb,c\n")
    assert "--output" in done.stderr
