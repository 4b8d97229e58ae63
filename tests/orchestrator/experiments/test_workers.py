"""Runs that fail, workers that die, and a command that is interrupted or killed."""

import json
import os
import signal
import subprocess

import pytest

from orchestrator import InputError
from tests.orchestrator.experiments.studies import experiment, probe_log, probing, table
from tests.processes import SCHATTEN, is_alive, until


def test_a_failed_run_is_recorded_and_stops_no_other(tmp_path):
    command = [
        probing(tmp_path, ["raise", "die", "pass"]),
        "--out",
        tmp_path / "out",
        "--no-figures",
        "--json",
    ]
    ended = experiment(*command, "--jobs", 1)
    assert (ended.exit_code, json.loads(ended.stdout)["failed"]) == (1, 2)
    rows = table(tmp_path / "out" / "runs.csv")
    assert [row["status"] for row in rows] == ["failed", "failed", "converged"]
    assert "broken on purpose" in rows[0]["reason"] and "status 9" in rows[1]["reason"]

    (tmp_path / "mended").touch()
    assert experiment(*command).exit_code == 1
    assert experiment(*command, "--retry-failed", "--jobs", 1).exit_code == 0
    assert [act for act, *_ in probe_log(tmp_path)] == ["raise", "die", "die", "pass", "raise", "die"]


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda each: each.name)
def test_no_worker_outlives_the_command_and_no_run_is_lost_or_repeated(tmp_path, blow):
    out = tmp_path / "out"
    arguments = [probing(tmp_path, ["a", "b", "wait1", "wait2", "c"]), "--out", out, "--no-figures"]
    command = subprocess.Popen(
        [*SCHATTEN, "experiment", *arguments, "--jobs", "2"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "2"},
        start_new_session=True,
    )
    try:
        until(lambda: len(probe_log(tmp_path)) == 4)
        with pytest.raises(InputError, match="Another command"):
            experiment(*arguments)
        os.killpg(command.pid, blow)
        output, errors = command.communicate(timeout=60)
    finally:
        command.kill()
    workers = {int(pid) for _, pid, _ in probe_log(tmp_path)}
    assert len(workers) == 2 and {threads for *_, threads in probe_log(tmp_path)} == {"1"}
    until(lambda: not any(map(is_alive, workers)))
    assert output == "" and "Traceback" not in errors
    if blow != signal.SIGKILL:
        assert command.returncode == 128 + blow and "the same command resumes" in errors

    (tmp_path / "mended").touch()
    assert experiment(*arguments, "--jobs", 1).exit_code == 0
    assert [act for act, *_ in probe_log(tmp_path)[4:]] == ["wait1", "wait2", "c"]
    assert [(row["run"], row["status"]) for row in table(out / "runs.csv")] == [
        (run, "converged") for run in "12345"
    ]
