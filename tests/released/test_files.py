"""The run folders, node configs and scenario files of the release open whole."""

import csv
import json
import shutil
import tomllib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from typer.testing import CliRunner

from node_agent import connect_blocking
from node_agent.standalone.config import load_config
from orchestrator import run, weights
from orchestrator.cli import app
from orchestrator.report import write_report
from orchestrator.runfolder import open_run
from tests.node_agent.standalone.rig import own_host
from tests.released.samples import RELEASE


def stored(path):
    return json.loads(path.read_text())


def experiment(*arguments):
    done = CliRunner().invoke(app, ["experiment", *map(str, arguments), "--json"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize("name", ["run", "weights"])
def test_a_run_folder_is_read_with_all_its_events_and_samples(name, tmp_path):
    folder, saved = RELEASE / name, open_run(RELEASE / name)
    then, result = stored(folder / "result.json"), saved.result()
    assert (result.status, result.rounds, result.mu) == (then["status"], then["rounds"], then["mu"])
    assert len(saved.events()) == (folder / "events.jsonl").read_text().count("\n")
    trace, cycles = saved.trace()
    with np.load(folder / "trace.npz") as arrays:
        for key in ("rounds", "estimates", "cycles", "weight_rounds", "weights"):
            np.testing.assert_array_equal(cycles if key == "cycles" else getattr(trace, key), arrays[key])
    page = write_report(folder, tmp_path / "report.html").read_text()
    assert all(each.check in page for each in saved.events() if each.type == "detection")
    assert f"{then['mu']:.4f}" in page


@pytest.mark.parametrize(("name", "call"), [("run", run), ("weights", weights)])
def test_a_rerun_keeps_every_input_and_setting(name, call, tmp_path):
    folder = RELEASE / name
    result = call(folder, engine="simulator", out=tmp_path)
    then, now = stored(folder / "run.json"), stored(tmp_path / "run.json")
    assert now["settings"].items() >= (then["settings"] | {"engine": "simulator"}).items()
    assert all(a.items() >= b.items() for a, b in zip(now["faults"], then["faults"], strict=True))
    assert stored(tmp_path / "network.json").items() >= stored(folder / "network.json").items()
    answer = stored(folder / "result.json")
    assert result.status == answer["status"]
    assert [each.node for each in result.excluded] == [each["node"] for each in answer["excluded"]]
    if name == "run":
        np.testing.assert_array_equal(np.load(tmp_path / "values.npy"), np.load(folder / "values.npy"))
        assert result.mean == pytest.approx(answer["mean"], abs=2 * then["settings"]["tolerance"])
    else:
        assert result.mu == pytest.approx(answer["mu"], abs=1e-3)


def test_node_configs_keep_their_rules_and_run(tmp_path):
    host = own_host()

    def agent(number):
        path = tmp_path / f"{number}.toml"
        path.touch(0o600)
        # Only the addresses change, which a user may edit too, so that tests do not share ports.
        path.write_text((RELEASE / "nodes" / path.name).read_text().replace("127.0.0.1", host))
        rules = load_config(path).rules_for(0)
        then = tomllib.loads(path.read_text())["rules"]
        assert {name: getattr(rules, name) for name in then} == then
        with connect_blocking(path, wait=60) as node:
            assert (node.name, tuple(node.nodes)) == (str(number), ("0", "1", "2"))
            return node.average(10.0**number, timeout=60)

    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(agent, range(3)))
    for result in results:
        assert (result.status, result.nodes, result.excluded) == ("converged", 3, [])
        assert result.bounds[0] <= 37 <= result.bounds[1] and result.rounds > 0 and not result.reason
        assert result.mean == pytest.approx(37, abs=99e-9)
        assert set(result.to_json()) >= {"format", "status", "mean", "bounds", "rounds", "nodes", "excluded"}


@pytest.mark.parametrize(
    ("name", "runs", "swept"),
    [
        ("crashes", 32, ["crash_count", "cut_count"]),
        ("liars", 66, ["detect", "fault_kind"]),
        ("stubborn", 40, ["detect", "fault_count"]),
    ],
)
def test_a_scenario_describes_the_same_study(name, runs, swept):
    size = experiment(RELEASE / f"scenarios/{name}.toml", "--check")
    assert (size["runs"], list(size["swept"])) == (runs, swept)


def test_a_scenario_gives_the_same_draws_and_columns(tmp_path):
    experiment(RELEASE / "scenarios/small.toml", "--out", tmp_path, "--no-figures", "--jobs", 1)
    for table in ("runs.csv", "summary.csv"):
        assert set(rows(tmp_path / table)[0]) >= set(rows(RELEASE / "study" / table)[0])
    kept = "run", "point", "repeat", "detect", "run_seed", "injected", "status", "caught", "excluded"
    now, then = (rows(folder / "runs.csv") for folder in (tmp_path, RELEASE / "study"))
    assert [[row[key] for key in kept] for row in now] == [[row[key] for key in kept] for row in then]


def test_a_finished_study_keeps_its_rows(tmp_path):
    folder = shutil.copytree(RELEASE / "study", tmp_path / "study")
    (folder / "runs.csv").unlink()
    assert experiment(RELEASE / "scenarios/small.toml", "--out", folder, "--no-figures")["passed"]
    pairs = zip(rows(folder / "runs.csv"), rows(RELEASE / "study/runs.csv"), strict=True)
    assert all(now.items() >= then.items() for now, then in pairs)
