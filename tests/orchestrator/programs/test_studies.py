"""Scenarios that name a program."""

import csv
import subprocess
import sys

import pytest

import schatten
from orchestrator.experiments.scenario import read_scenario
from orchestrator.experiments.trial import carry_out

PROGRAM = """
def shrink(node, step, rounds=2):
    x = -8.0 + 100 * (node.name == "0")
    for _ in range(rounds):
        node.exchange(x)
        x *= 1 / step
        node.record(x=x)
"""
SCENARIO = """
graph = "ring:4"
engine = "simulator"
program = "mine.py:shrink"
faults = ["bias:0"]
repeats = 2

[parameters]
step = [2, 4]

[[expect]]
where = { program_step = 2 }
last_x = -2
"""


@pytest.fixture
def write(tmp_path):
    def written(*replaced):
        (tmp_path / "mine.py").write_text(PROGRAM)
        (tmp_path / "study.toml").write_text(SCENARIO.replace(*replaced) if replaced else SCENARIO)
        return tmp_path / "study.toml"

    return written


def test_a_run_keeps_the_honest_nodes_last_records(write):
    scenario = read_scenario(write())
    records = [carry_out(scenario.trial(number), scenario.sources) for number in (1, 3)]
    assert [each["recorded"] for each in records] == [{"last_x": x, "spread_x": 0} for x in (-2, -0.5)]
    assert (records[0]["status"], records[0]["rounds"]) == ("finished", 2)


def test_a_program_that_raises_is_a_failed_run(write):
    scenario = read_scenario(write("[2, 4]", "[0, 2]"))
    record = carry_out(scenario.trial(1), scenario.sources)
    assert record["status"] == "failed" and "ZeroDivisionError" in record["reason"]


def test_a_changed_program_is_another_study(write):
    path = write()
    before = read_scenario(path).fingerprint()
    path.with_name("mine.py").write_text(PROGRAM + "\n# changed")
    assert read_scenario(path).fingerprint() != before


@pytest.mark.parametrize(
    ("replaced", "words"),
    [
        (("mine.py", "other.py"), "line 4: there is no file"),
        ((":shrink", ":shrnk"), "line 4: .*Did you mean 'shrink'"),
        ((":shrink", ""), "line 4: .*FILE.py:FUNCTION"),
        (("[parameters]", "[parameters]\nrouns = 3"), "unexpected keyword argument 'rouns'"),
        (('program = "mine.py:shrink"', ""), "parameters is for a program"),
    ],
)
def test_a_mistake_is_refused_before_anything_runs(write, replaced, words):
    with pytest.raises(schatten.InputError, match=words):
        read_scenario(write(*replaced))


@pytest.mark.slow
def test_the_command_sweeps_and_replays(write, tmp_path):
    command = [sys.executable, "-m", "orchestrator", "experiment", write(), "--out", tmp_path / "out"]
    done = subprocess.run([*command, "--jobs", "1"], capture_output=True, text=True, check=False)
    assert done.returncode == 0 and "last_x is -2 where program_step = 2" in done.stdout, done.stderr
    with (tmp_path / "out/summary.csv").open() as file:
        rows = [
            (row["program_step"], row["runs_finished"], row["last_x_low"]) for row in csv.DictReader(file)
        ]
    assert rows == [("2", "2", "-2.0"), ("4", "2", "-0.5")]
    assert "last x" in (tmp_path / "out/measures.svg").read_text()
    again = subprocess.run(
        [*command, "--replay", "3", "--engine", "processes"], capture_output=True, text=True
    )
    assert again.returncode == 0 and "--parameter step=4" in again.stderr, again.stderr
