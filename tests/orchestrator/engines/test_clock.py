"""The simulator's virtual clock, against sums worked out by hand."""

import csv
import json

import numpy as np
import pytest

import schatten
from tests.oracle import comparable
from tests.orchestrator.programs.test_launch import mixing
from tests.processes import schatten as command


def run(*faults, **options):
    return schatten.run("ring:6", faults=faults, engine="simulator", **options)


def launch(*faults):
    return schatten.launch("ring:6", mixing, faults=faults, engine="simulator")


@pytest.mark.parametrize("start", [run, launch])
def test_a_delay_costs_its_length_in_each_round_and_changes_nothing_else(start):
    clean, slow = start(), start("delay:*:seconds=3600")
    assert (clean.seconds.virtual, slow.seconds.virtual) == (0, 3600 * clean.rounds)
    about_the_plan = {"verdict": None}
    assert comparable(slow) | about_the_plan == comparable(clean) | about_the_plan


@pytest.mark.parametrize("start", [run, launch])
@pytest.mark.parametrize(
    ("faults", "seconds"),
    [
        (["delay:0,1@2:seconds=2:duration=3"], 6),
        (["delay:0,1@2:seconds=2:duration=1", "delay:*@2:seconds=1:duration=1"], 3),
        # News of one delay has not reached the other link when that one begins.
        (["delay:0,1@2:seconds=2:duration=1", "delay:3,4@3:seconds=3:duration=1"], 3),
        (["slow:0@2:seconds=0.5:duration=4"], 2),
        (["flap:*:probability=0.1"], 0),
        (["cut:0,1@3:duration=4"], 5),
        (["cut:0,1@3"], 5),
        (["crash:2@3"], 5),
    ],
    ids=str,
)
def test_nodes_wait_only_for_their_neighbours_and_a_silence_costs_one_timeout(start, faults, seconds):
    assert start(*faults).seconds.virtual == seconds


def test_the_sums_of_a_large_average_are_delayed_on_their_way_up_and_down():
    def program(node):
        return node.average({"w": np.ones(10**5)}).rounds

    options = {"faults": ["delay:*:seconds=0.1"], "detect": "off"}
    simulated = schatten.launch("path:2", program, engine="simulator", **options)
    assert simulated.seconds.virtual == pytest.approx(0.1 * (simulated.returns["0"] + 2))
    assert schatten.launch("path:2", program, **options).seconds.rounds > 0.95 * simulated.seconds.virtual


def test_a_global_barrier_makes_all_wait():
    faults = "delay:0,1@2:seconds=2:duration=1", "delay:3,4@3:seconds=3:duration=1"
    assert run(*faults, barrier="global").seconds.virtual == 5


def test_the_summary_the_folder_and_the_report_have_it(tmp_path):
    done = command(
        "run", "ring:6", "--engine", "simulator", "--fault", "delay:*:seconds=2", "--out", tmp_path
    )
    seconds = 2 * run().rounds
    assert f"{seconds}.000 on the virtual clock" in done.stdout
    assert json.loads((tmp_path / "result.json").read_text())["seconds"]["virtual"] == seconds
    command("report", tmp_path)
    assert f"{seconds}.000 on the virtual clock" in (tmp_path / "report.html").read_text()


def test_a_study_can_ask_how_long_a_run_takes_on_slow_links(tmp_path):
    (tmp_path / "study.toml").write_text(
        'format = 1\ngraph = "ring:6"\nrepeats = 1\nengine = "simulator"\n'
        '[[faults]]\nkind = "delay"\nlink = "*"\nparameters = { seconds = [1, 4] }\n'
    )
    done = command("experiment", tmp_path / "study.toml", "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    for table in ("runs.csv", "summary.csv"):
        rows = csv.DictReader((tmp_path / "out" / table).read_text().splitlines())
        assert [float(row["virtual_seconds"]) / float(row["rounds"]) for row in rows] == [1, 4]
    shown = [line.split()[-1] for line in done.stdout.splitlines() if "1 converged" in line]
    assert [*map(float, shown)] == [run().rounds, 4 * run().rounds]
    assert "seconds on the virtual clock" in (tmp_path / "out" / "measures.svg").read_text()
