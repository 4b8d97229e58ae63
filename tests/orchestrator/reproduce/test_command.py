"""`schatten reproduce`, and through it the results that run on the nodes."""

import csv
import sys
from xml.etree import ElementTree

import pytest

from orchestrator.cli import main
from orchestrator.reproduce import guards, real_networks


@pytest.fixture
def schatten(monkeypatch, capsys, tmp_path):
    """Runs the command in `tmp_path`, and gives its exit status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["schatten", "reproduce", *arguments])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, "".join(capsys.readouterr())

    return call


def table(path, key):
    return {row[key]: row for row in csv.DictReader(path.read_text().splitlines())}


@pytest.mark.slow
def test_stubborn_writes_its_four_files_and_only_detection_finds_the_mean(schatten, tmp_path):
    assert schatten("stubborn", "--out", "out")[0] == 0
    out = tmp_path / "out"
    assert {path.name for path in out.iterdir()} == {
        f"stubborn{end}" for end in (".png", ".svg", ".csv", "-runs.csv")
    }
    assert (out / "stubborn.png").read_bytes().startswith(b"\x89PNG")
    assert ElementTree.parse(out / "stubborn.svg").getroot().tag.endswith("svg")
    undetected, *detected = table(out / "stubborn.csv", "variant").values()
    assert undetected["excluded"] == ""
    assert float(undetected["largest_error"]) > 0.4
    for row in detected:
        assert row["excluded"] == row["stubborn"]
        assert float(row["largest_error"]) < 1e-6


def test_only_the_unguarded_toy_network_fails(schatten, tmp_path, monkeypatch):
    monkeypatch.setattr(guards, "CASES", guards.CASES[:1])
    status, printed = schatten("guards", "--out", ".")
    rows = table(tmp_path / "guards.csv", "guard")
    assert status == 0
    assert [guard for guard, row in rows.items() if row["status"] != "converged"] == ["none"]
    assert "guard none: diverged, μ = 1.0000" in printed


def test_a_given_graph_joins_the_table_under_its_own_name(schatten, tmp_path, monkeypatch):
    monkeypatch.setattr(real_networks, "BUILT_IN", ["florentine"])
    name = r"=[bold]$\x$.txt"
    (tmp_path / name).write_text("0 1\n1 2\n2 3\n3 0\n")
    status, printed = schatten("real-networks", "--graph", name, "--out", ".")
    rows = table(tmp_path / "real-networks.csv", "network")
    assert status == 0
    assert "Enron graph is not available" in printed
    assert [row["source"] for row in rows.values()] == ["nodes", "nodes", "paper", "paper"]
    # On a ring of four, every rule gives the weight 1/3.
    assert [float(rows[f"'{name}"][method]) for method in real_networks.METHODS] == pytest.approx([1 / 3] * 6)


def test_earlier_results_are_replaced_only_on_request(schatten, tmp_path, monkeypatch):
    monkeypatch.setattr(real_networks, "BUILT_IN", [])
    earlier = tmp_path / "real-networks.csv"
    earlier.write_text("mine")
    status, printed = schatten("real-networks", "--out", ".")
    assert (status, earlier.read_text()) == (2, "mine")
    assert "--overwrite" in printed
    assert schatten("real-networks", "--out", ".", "--overwrite")[0] == 0
    assert earlier.read_text().startswith("format,")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["stuborn"], "stubborn"),
        (["--graph", "absent.gml"], "absent.gml"),
        (["guards", "--graph", "karate"], "real-networks"),
        (["--radius", "2"], "--graph"),
        (["--seed", "-1"], "--seed"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(schatten, tmp_path, arguments, words):
    status, printed = schatten(*arguments, "--out", "out")
    assert status == 2
    assert words in printed
    assert not (tmp_path / "out").exists()


def test_a_file_in_the_place_of_the_folder_is_refused(schatten, tmp_path):
    (tmp_path / "out").touch()
    status, printed = schatten("--out", "out")
    assert status == 2
    assert "cannot make this folder" in printed
