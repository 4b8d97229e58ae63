"""`schatten launch` with a function, and its run folder."""

import json
import re

import numpy as np
import pytest
from typer.testing import CliRunner

import schatten
from orchestrator.cli import app
from orchestrator.runfolder import open_run

PROGRAM = """
def count(node, start=0, failing=""):
    for step in range(3):
        node.exchange(0)
        node.record(n=start + step)
    assert node.name != failing, "it is me"
    return {"big": [0] * 10**5, "odd": {1}, "nan": float("nan"), "n": start}
"""


@pytest.fixture
def launch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(PROGRAM)
    words = ["launch", "ring:3", "--engine", "simulator"]
    return lambda *more: CliRunner().invoke(app, [*words, *more, "--", "mine.py:count"])


def test_the_result_is_printed_and_kept(launch, tmp_path):
    done = launch("--parameter", "start=5", "--out", "run", "--json")
    printed = json.loads(done.stdout)
    assert (done.exit_code, printed["status"], printed["records"]["1"]) == (0, "finished", {"n": 7})
    assert printed["returns"]["0"] == {"big": "<list>", "odd": "<set>", "nan": None, "n": 5}
    assert printed == json.loads((tmp_path / "run/result.json").read_text())
    rounds, values = open_run("run").records()["n"][2]
    assert (rounds.tolist(), values.tolist()) == ([1, 2, 3], [5, 6, 7])
    assert schatten.launch("run", "mine.py:count").returns["0"]["n"] == 0


def test_a_failure_is_told_with_its_node_and_exits_with_1(launch):
    done = launch("--parameter", "failing='1'")
    assert done.exit_code == 1 and done.stdout.startswith("failed")
    assert re.search(r"failed at node '1':\nTraceback.*mine.py\", line 6.*it is me", done.stderr, re.DOTALL)


@pytest.mark.parametrize(
    "damage",
    [{"node": np.full(9, 3)}, {"name": np.full(9, 1)}, {"value": np.zeros(2)}, {"names": np.array([None])}],
)
def test_damaged_records_are_refused(launch, tmp_path, damage):
    launch("--out", "run")
    with np.load("run/records.npz") as arrays:
        np.savez("damaged.npz", **{**arrays, **damage})
    (tmp_path / "damaged.npz").replace("run/records.npz")
    with pytest.raises(schatten.InputError, match=r"records\.npz cannot be read"):
        schatten.write_report("run")
