"""`schatten experiment` from the scenario to the tables, and replays of their rows."""

import json
import shlex
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from orchestrator import InputError, run
from orchestrator.cli import app
from tests.orchestrator.experiments.studies import FORMAT_1, copy_format_1, experiment, results, table, write

SCENARIO = FORMAT_1 / "scenario.toml"
STUDIES = sorted((Path(__file__).parents[3] / "studies").glob("*.toml"))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study") / "out"
    ended = experiment(SCENARIO, "--out", folder, "--no-figures")
    assert ended.exit_code == 0 and "8 of 8 done" in ended.stderr
    return folder


@pytest.fixture
def copied(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "out")


def test_rows_and_summary(finished):
    rows, summary = table(finished / "runs.csv"), table(finished / "summary.csv")
    assert [row["run"] for row in rows] == list("12345678")
    for row in rows:
        # All six trees, or the five without ash.
        honest = {"0": 110 / 6, "1": 100 / 5}[row["liar_count"]]
        assert float(row["mean"]) == pytest.approx(honest, abs=18e-8)
        assert row["caught"] == row["excluded"] == row["liar_count"]
    assert [row["detection_rate"] for row in summary] == ["", "1.0", "", "1.0"]
    assert float(summary[3]["rounds"]) == (int(rows[6]["rounds"]) + int(rows[7]["rounds"])) / 2


def test_without_a_sweep_it_is_the_run_of_that_seed_on_either_engine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    expected = run("er:5:0.6", seed=3, engine="simulator")
    assert experiment(write(tmp_path, 'graph = "er:5:0.6"\nseed = 3')).exit_code == 0
    (row,) = table(tmp_path / "study-results" / "runs.csv")
    assert (row["engine"], float(row["mean"]), int(row["rounds"])) == (
        "processes",
        expected.mean,
        expected.rounds,
    )
    assert 0 < float(row["relative_error"]) <= 1e-6
    assert (tmp_path / "study-results" / "measures.png").exists()


def test_a_row_is_replayed_on_real_processes(tmp_path):
    text = 'graph = "regular:6:3"\nengine = "simulator"\nrepeats = 2\n'
    text += '[[faults]]\nkind = "noise"\nselect = "random"'
    path, out = write(tmp_path, text), tmp_path / "out"
    experiment(path, "--out", out, "--no-figures", "--jobs", 1)
    ended = experiment(path, "--out", out, "--replay", 2, "--engine", "processes", "--json")
    result = json.loads(ended.stdout)
    assert ended.exit_code == 0 and "the same as its row" in ended.stderr
    assert len(set(result["pids"].values())) == 6
    assert result["mean"] == float(table(out / "runs.csv")[1]["mean"])


def test_a_replay_prints_the_run_command_that_does_the_same(finished):
    line = experiment(SCENARIO, "--replay", 4).stderr.partition("run 4 is: schatten ")[2].partition("\n")[0]
    result = json.loads(CliRunner().invoke(app, [*shlex.split(line), "--json"]).stdout)
    row = table(finished / "runs.csv")[3]
    assert (result["mean"], result["messages"]) == (float(row["mean"]), int(row["messages"]))


def test_a_replay_that_differs_says_so(copied):
    journal = copied / "journal.jsonl"
    journal.write_text(journal.read_text().replace('"missed": 0', '"missed": 1'))
    ended = experiment(SCENARIO, "--out", copied, "--replay", 1)
    assert ended.exit_code == 1 and "missed was 1, and is now 0" in ended.stderr
    with pytest.raises(InputError, match="numbered 1 to 8"):
        experiment(SCENARIO, "--replay", 9)


def test_an_unmet_expectation_is_exit_1_and_needs_no_new_runs(copied, tmp_path):
    path = copy_format_1(tmp_path)
    path.write_text(path.read_text() + "\n[[expect]]\nexcluded = 0\n")
    before = (copied / "journal.jsonl").read_bytes()
    ended = experiment(path, "--out", copied, "--no-figures")
    assert ended.exit_code == 1
    assert "NOT MET  excluded is 0 (broken by 4 of 8 runs; run 3 has 1)" in ended.stdout
    assert "--replay 3" in ended.stdout
    assert (copied / "journal.jsonl").read_bytes() == before


def test_a_line_cut_short_is_run_again(finished, copied):
    journal = copied / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-30])
    assert "7 of 8 runs done" in experiment(SCENARIO, "--out", copied, "--no-figures").stderr
    assert results(copied) == results(finished)
    assert len([json.loads(line) for line in journal.read_text().splitlines()]) == 8


def test_other_people_s_folders_are_left_alone(copied, tmp_path):
    path = write(tmp_path, 'graph = "ring:3"')
    before = {each: each.read_bytes() for each in copied.iterdir()}
    with pytest.raises(InputError, match="another scenario"):
        experiment(path, "--out", copied)
    with pytest.raises(InputError, match="begun without --engine"):
        experiment(SCENARIO, "--out", copied, "--engine", "processes")
    with pytest.raises(InputError, match="holds other files"):
        experiment(path, "--out", tmp_path)
    with pytest.raises(InputError, match="cannot be written"):
        experiment(path, "--out", path)
    assert {each: each.read_bytes() for each in copied.iterdir()} == before
    assert sorted(each.name for each in tmp_path.iterdir()) == ["out", "study.toml"]


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES, ids=lambda path: path.stem)
def test_the_shipped_studies_meet_their_expectations(study, tmp_path):
    ended = experiment(study, "--out", tmp_path, "--json", "--no-figures")
    report = json.loads(ended.stdout)
    assert report["expectations"] and [each for each in report["expectations"] if not each["met"]] == []
    assert (ended.exit_code, report["failed"]) == (0, 0)
