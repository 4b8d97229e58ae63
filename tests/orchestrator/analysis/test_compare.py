import json
import math

import pytest
from typer.testing import CliRunner

from orchestrator import run, weights
from orchestrator.analysis import baselines
from orchestrator.analysis import compare as comparing
from orchestrator.cli import app


def compare(*arguments):
    return CliRunner().invoke(app, ["compare", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def without_settled_rows(monkeypatch):
    monkeypatch.setattr(comparing, "SETTLED_NODES_MAX", 0)


@pytest.mark.slow
def test_the_settled_weights_approach_the_optimum_as_p_grows():
    found = json.loads(compare("path:4", "--json").stdout)
    plain = [row for row in found["settled"] if not row["accelerate"]]
    assert [row["p"] for row in plain] == [2, 4, 8, 16, "inf"]
    assert plain[0]["mu"] > plain[2]["mu"] > plain[-1]["mu"] == pytest.approx(0.5**0.5, abs=2e-3)
    assert plain[-1]["weight_rounds"] == weights("path:4", p="inf", engine="simulator", detect="off").rounds
    *_, last_settled, optimum = compare("path:4").stdout.splitlines()
    assert last_settled.startswith("settled p=inf") and optimum.startswith("fdla")


def test_each_row_is_that_methods_run_and_has_the_known_mu(without_settled_rows):
    done = compare("path:5", "--seed", "3", "--json")
    rows = json.loads(done.stdout)["rows"]
    # A path's Laplacian has the eigenvalues 2 − 2 cos(kπ/n), and its best weights are all 1/2.
    cosine = math.cos(math.pi / 5)
    third = 1 - (2 - 2 * cosine) / 3
    known = {"max-degree": third, "metropolis": third, "best-constant": cosine, "fdla": cosine}
    assert (done.exit_code, len({(row["method"], row["accelerate"]) for row in rows})) == (0, 10)
    for row in rows:
        alone = run("path:5", seed=3, engine="simulator", method=row["method"], accelerate=row["accelerate"])
        assert (row["rounds"], row["messages"], row["mu"]) == (alone.rounds, 8 * alone.rounds, alone.mu)
        if row["method"] in known:
            assert row["mu"] == pytest.approx(known[row["method"]], abs=1e-3)


def test_it_says_why_a_row_is_missing(without_settled_rows, monkeypatch, tmp_path):
    monkeypatch.setattr(baselines, "FDLA_NODES_MAX", 3)
    graph = tmp_path / "$x^$ [red].txt"
    graph.write_text("0 1\n1 2\n2 3\n")
    done = compare(graph, "--plot", tmp_path / "methods.svg")
    *_, last_row, advice, _ = done.stdout.splitlines()
    assert (done.exit_code, last_row.split()[:2]) == (0, ["schatten", "p=4"])
    assert "No row for fdla" in advice and "above 3 nodes" in advice
    picture = (tmp_path / "methods.svg").read_text()
    assert "$x^$ [red].txt: 4 nodes" in picture and "best-constant" in picture


def test_the_tree_stands_beside_the_rows_of_gossip(without_settled_rows, tmp_path):
    alone = run("path:3", algorithm="tree", engine="simulator")
    found = json.loads(compare("path:3", "--algorithm", "tree", "--json").stdout)
    assert found["algorithms"] == [
        {"algorithm": "tree", "status": "converged", "rounds": alone.rounds, "messages": alone.messages}
    ]
    assert found["rows"] == json.loads(compare("path:3", "--json").stdout)["rows"]
    shown = compare("path:3", "--algorithm", "tree", "--plot", tmp_path / "all.svg").stdout
    assert ["tree", "-", str(alone.rounds), str(alone.messages)] in map(str.split, shown.splitlines())
    assert "tree" in (tmp_path / "all.svg").read_text()


def test_a_run_without_an_answer_is_marked():
    done = compare("path:5", "--max-rounds", "7")
    assert done.exit_code == 1
    assert done.stdout.count("7 (max-rounds)") >= 8
