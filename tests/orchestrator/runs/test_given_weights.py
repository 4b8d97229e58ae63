"""`--weights`, in every command that takes it."""

import contextlib
import csv
import tomllib

import networkx as nx
import numpy as np
import pytest
from typer.testing import CliRunner

import schatten
from node_agent.standalone.config import load_config
from orchestrator.cli import app
from tests.node_agent.standalone.rig import cycle, deployed, edited, opened

BOOK = nx.complete_multipartite_graph(1, 1, 3)
LINKS = {(0, 1): -0.125} | {(hub, leaf): 0.25 for hub in (0, 1) for leaf in (2, 3, 4)}
TRIPLES = [(str(a), str(b), weight) for (a, b), weight in LINKS.items()]


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize("engine", ["simulator", "processes"])
def test_a_run_uses_them_from_the_first_round(engine):
    start = np.arange(5.0)
    result = schatten.run(BOOK, start, weights=LINKS, accelerate=False, trace=True, engine=engine)
    assert (result.status, result.events, list(result.weights)) == ("converged", [], TRIPLES)
    assert result.trace.estimates[1] == pytest.approx(result.matrix()[0] @ start)
    assert result.bounds[0] <= 2 <= result.bounds[1]


def test_a_program_mixes_with_them():
    result = schatten.launch(
        BOOK, lambda node: node.mix(node.value), [8, 0, 0, 0, 0], weights=LINKS, engine="simulator"
    )
    assert list(result.returns.values()) == [3, -1, 2, 2, 2]


def test_a_run_folder_keeps_them_and_yields_to_others(tmp_path):
    first = schatten.run(BOOK, weights=LINKS, engine="simulator", out=tmp_path / "run")
    again = schatten.run(tmp_path / "run")
    assert (again.weights, again.mean) == (first.weights, first.mean)
    other = schatten.run(tmp_path / "run", weights=dict.fromkeys(LINKS, 0.2))
    assert {weight for _, _, weight in other.weights} == {0.2}
    assert schatten.run(tmp_path / "run", method="metropolis").mu == other.mu
    assert command("report", tmp_path / "run").exit_code == 0


def test_a_crash_leaves_the_survivors_mean():
    result = schatten.run(BOOK, [1, 2, 3, 4, 50], weights=LINKS, faults="crash:4@3", engine="simulator")
    assert result.bounds[0] <= 2.5 <= result.bounds[1]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--weights", "W.csv", "-p", "inf"], "Leave out -p"),
        (["--weights", "W.csv", "--method", "fdla"], "Leave out --method"),
        (["--weights", "W.csv"], "no such file"),
        (["--method", "given"], "Give --weights FILE"),
    ],
)
def test_mistakes_end_before_any_process_starts(options, said):
    with pytest.raises(schatten.InputError, match=said):
        command("run", "ring:4", *options)


def test_a_scenario_finds_the_file_beside_itself(tmp_path):
    assert (
        command(
            "weights", "path:4", "--method", "fdla", "--output", tmp_path / "W.mtx", "--engine", "simulator"
        ).exit_code
        == 0
    )
    (tmp_path / "study.toml").write_text('graph = "path:4"\nweights = "W.mtx"\nengine = "simulator"\n')
    assert command("experiment", tmp_path / "study.toml", "--out", tmp_path / "out").exit_code == 0
    (row,) = csv.DictReader((tmp_path / "out" / "runs.csv").read_text("utf-8-sig").splitlines())
    assert float(row["mu"]) == pytest.approx(0.5**0.5, abs=1e-5)


def test_an_agent_gets_only_its_own_row_and_averages_with_it(tmp_path):
    configs = deployed(tmp_path, BOOK, weights=LINKS)
    assert "-0.125" not in configs[2].read_text()
    assert [each["weight"] for each in tomllib.loads(configs[0].read_text())["neighbours"]][:2] == [
        -0.125,
        0.25,
    ]
    with contextlib.ExitStack() as stack:
        results = cycle(opened(stack, configs), [1.0, 2.0, 3.0, 4.0, 5.0])
    simulated = schatten.run(BOOK, [1.0, 2.0, 3.0, 4.0, 5.0], weights=LINKS, engine="simulator")
    assert {(each.mean, each.rounds) for each in results} == {(simulated.mean, simulated.rounds)}


def test_agents_with_another_matrix_or_without_a_weight_are_told_apart(tmp_path):
    config = deployed(tmp_path, BOOK, weights=LINKS)[0]
    before = load_config(config).fingerprint
    with edited(config) as fields:
        fields["weights"] = "0" * 64
    assert load_config(config).fingerprint != before
    with edited(config) as fields:
        del fields["neighbours"][0]["weight"]
    with pytest.raises(schatten.ConfigError, match="each neighbour's `weight`"):
        load_config(config)
