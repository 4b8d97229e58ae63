import json
import os
import pty
import subprocess
import sys

import networkx as nx
import pytest

from orchestrator import run
from tests.campaign import listed
from tests.processes import SCHATTEN, schatten


@pytest.mark.slow
def test_json_is_one_strict_object_with_the_documented_fields(data, tmp_path):
    names = list(nx.read_gml(data / "dolphins.gml"))
    readings = tmp_path / "readings.csv"
    readings.write_text("name,reading\n" + "".join(f"{name},{at}\n" for at, name in enumerate(names)))
    done = schatten("run", data / "dolphins.gml", "--values", readings, "--json", "--timeout", 60)
    result = json.loads(done.stdout, parse_constant=pytest.fail)
    assert (done.returncode, result["format"], result["nodes"], result["links"]) == (0, 1, 62, 159)
    assert result["bounds"][0] <= 30.5 <= result["bounds"][1]
    assert result["estimates"] == dict.fromkeys(names, result["mean"])
    assert result["cycles"] == [
        {key: result.get(key) for key in ("rounds", "mean", "value", "count", "time")}
    ]
    assert (result["statistic"], result["value"], result["count"]) == ("mean", result["mean"], 62)
    assert (len(result["weights"]), len(result["pids"]), result["excluded"]) == (159, 62, [])


def test_weights_leaves_out_the_fields_about_values():
    result = json.loads(schatten("weights", "complete:4", "--json", "--engine", "simulator").stdout)
    assert [weight for _, _, weight in result["weights"]] == pytest.approx([0.25] * 6)
    assert not {"mean", "bounds", "estimates", "groups", "cycles"} & result.keys()


def test_an_uncertified_run_exits_with_1_and_shows_who_caught_whom():
    done = schatten(
        "run", "path:5", "--fault", "stubborn:2@4", "--fault", "bias:0@900", "--engine", "simulator"
    )
    assert done.returncode == 1
    assert "caught 2: update-rule" in done.stderr
    assert "partitioned" in done.stdout
    assert "never fired: bias:0@900" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "named"), [("-p 3", "even number"), ("--fault crash:99", "no node '99'")]
)
def test_bad_input_exits_with_2(arguments, named):
    done = schatten("run", "karate", *arguments.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert named in done.stderr
    assert len(done.stderr.splitlines()) == 1


def test_the_campaigns_command_replays_its_run():
    graph, options = listed.draw(7)
    done = subprocess.run(
        listed.replay_command(graph, options).replace("schatten", " ".join(SCHATTEN), 1) + " --json",
        shell=True,
        capture_output=True,
    )
    assert json.loads(done.stdout)["groups"] == run(graph, engine="simulator", **options).to_json()["groups"]


@pytest.mark.slow
def test_a_terminal_gets_live_progress_and_then_the_summary():
    ours, theirs = pty.openpty()
    command = [*SCHATTEN, "run", "ring:8", "--cycles", "60"]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env={**os.environ, "TERM": "xterm"}):
        os.close(theirs)
        shown = b""
        try:
            while chunk := os.read(ours, 4096):
                shown += chunk
        except OSError:
            os.close(ours)
    assert shown.index(b" of 60") < shown.index(b"bounds") < shown.index(b"Metropolis")


def test_an_ascii_locale_still_gets_the_summary():
    ascii_only = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = schatten("run", "ring:4", "--engine", "simulator", env=ascii_only)
    assert (done.returncode, done.stderr) == (0, "")
    assert "Metropolis" in done.stdout


def test_ctrl_c_during_the_imports_exits_with_130(tmp_path):
    (tmp_path / "typer.py").write_text("import signal; signal.raise_signal(signal.SIGINT)")
    command = [sys.executable, "-m", "orchestrator", "run", "karate"]
    done = subprocess.run(command, env={**os.environ, "PYTHONPATH": str(tmp_path)}, capture_output=True)
    assert (done.returncode, done.stderr) == (130, b"")
