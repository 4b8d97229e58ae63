import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import psutil
import pytest

from node_agent.core.rules import SharedRules
from orchestrator import InputError, Observer, run, weights
from orchestrator.engines import simulator
from orchestrator.report import write_report
from orchestrator.runfolder import layout, open_run
from tests.processes import SCHATTEN, is_alive, schatten, until

FORMAT_1 = Path(__file__).parent / "format-1"
"""Written by release 0.1.0. Never regenerate it: every later release must open it as it is."""


def simulate(graph="ring:5", values=None, **options):
    return run(graph, values, engine="simulator", **options)


def outcome(result):
    fields = result if isinstance(result, dict) else result.to_json()
    return json.dumps(
        {name: each for name, each in fields.items() if name not in ("seconds", "pids", "notes")}
    )


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def edit(file, **fields):
    file.write_text(json.dumps(json.loads(file.read_text()) | fields))


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "old")


def test_the_folder_holds_the_result_the_events_and_the_trace(tmp_path):
    result = simulate(faults=["bias:2@3"], out=tmp_path)
    assert json.loads((tmp_path / "result.json").read_text()) == result.to_json()
    events = [json.loads(line) for line in (tmp_path / "events.jsonl").read_text().splitlines()]
    assert sorted(events, key=str) == sorted(result.events, key=str)
    assert sorted(each["type"] for each in events) == ["detection", "detection", "exclusion", "injection"]
    with np.load(tmp_path / "trace.npz") as trace:
        np.testing.assert_array_equal(trace["estimates"], result.trace.estimates)
    np.testing.assert_array_equal(np.load(tmp_path / "values.npy"), np.random.default_rng(0).random((1, 5)))


def test_an_event_is_on_disk_by_the_time_anyone_hears_of_it(tmp_path):
    seen = []

    class Reader(Observer):
        def event(self, event):
            seen.append(json.loads((tmp_path / "events.jsonl").read_text().splitlines()[-1]) == event)

    simulate(faults=["bias:2@3"], out=tmp_path, observers=[Reader()])
    assert seen == [True] * 4


def test_a_rerun_needs_no_original_file_and_only_typed_options_override(tmp_path):
    (tmp_path / "g.txt").write_text("a b\nb c\nc d\nd a\na c\nx y\n")
    (tmp_path / "v.csv").write_text("n;t;u\na;0,1;9\nb;2,7;9\nc;1e-3;9\nd;4;9\nx;1;9\ny;1;9\n")
    options = ["--largest-component", "--columns", "t", "-p", "6", "--no-accelerate", "--fault", "noise:b@3"]
    first = schatten("run", "g.txt", "--values", "v.csv", *options, "--out", "one", "--json", cwd=tmp_path)
    assert json.loads(first.stdout)["mean"] == pytest.approx((0.1 + 1e-3 + 4) / 3, abs=4e-6), first.stderr
    for name in ("g.txt", "v.csv"):
        (tmp_path / name).unlink()
    assert outcome(simulate(tmp_path / "one")) == outcome(json.loads(first.stdout))
    # 4 is the default, and must still win over the folder's 6.
    assert schatten("run", "one", "-p", "4", "--engine", "simulator", "--out", "two", cwd=tmp_path).stdout
    before, after = (open_run(tmp_path / name).manifest.settings for name in ("one", "two"))
    assert after == before | {"p": 4, "engine": "simulator"}


@pytest.mark.parametrize(
    "options",
    [{"width": 1}, {"width": 3, "cycles": 2, "seed": 7}, {"method": "best-constant"}, {"max_rounds": 5}],
    ids=str,
)
def test_a_rerun_is_bit_for_bit(tmp_path, options):
    first = simulate("er:8:0.4", out=tmp_path, **options)
    assert outcome(run(tmp_path, out=tmp_path, overwrite=True)) == outcome(first) == outcome(run(tmp_path))


def test_odd_names_and_faults_survive(tmp_path):
    names = ["a@3", "b:size=1", "c,d", " ", "Zoë\n", (1, 2)]
    first = simulate(nx.cycle_graph(names), faults=["bias:a@3@2:size=1e-09"], out=tmp_path)
    assert [each.node for each in first.excluded] == ["a@3"]
    assert outcome(run(tmp_path)) == outcome(first)


def test_a_rerun_with_other_values_seed_or_command(tmp_path):
    simulate(cycles=2, out=tmp_path / "a")
    assert run(tmp_path / "a", [1, 2, 3, 4, 10]).mean == pytest.approx(4, abs=1e-5)
    assert outcome(run(tmp_path / "a", seed=3)) == outcome(simulate(cycles=2, seed=3))
    first = weights(tmp_path / "a", out=tmp_path / "w")
    assert (
        outcome(first) == outcome(weights("ring:5", engine="simulator")) == outcome(weights(tmp_path / "w"))
    )
    assert outcome(run(tmp_path / "w", cycles=None)) == outcome(simulate())


def test_given_values_stay_whatever_the_seed(old):
    assert run(old, seed=5, faults=[]).mean == pytest.approx(26.2, abs=1e-4)
    for options, named in ({"cycles": 2}, "seeded"), ({"radius": 2}, "--radius"), ({"sheet": "a"}, "--sheet"):
        with pytest.raises(InputError, match=named):
            run(old, **options)


def test_every_setting_of_the_algorithm_is_kept():
    assert set(SharedRules.model_fields) <= set(layout.KEPT_SETTINGS)


def test_a_folder_never_chooses_where_processes_start(old):
    settings = open_run(old).manifest.settings | {"launcher": "ssh", "hosts": "elsewhere.invalid"}
    edit(old / "run.json", settings=settings)
    assert set(run(old).pids.values()) == {os.getpid()}


def test_a_format_1_folder_still_opens(old):
    saved = open_run(old)
    assert saved.network.names == ("Ash", "Birch", "Cedar", "Elm", "Fir")
    assert saved.values.tolist() == [[20, 15, 31, 26, 39]]
    again = run(old)
    assert [each.node for each in again.excluded] == ["Birch"]
    assert again.mean == pytest.approx(29, abs=3e-5) == saved.result().mean
    assert "Birch is excluded: update-rule, by Ash, Cedar" in write_report(old).read_text()


def test_a_newer_format_is_neither_read_nor_overwritten(old):
    edit(old / "run.json", format=2)
    for attempt in (lambda: run(old), lambda: write_report(old), lambda: simulate(out=old, overwrite=True)):
        with pytest.raises(InputError, match=r"format 2.*Upgrade"):
            attempt()


def test_a_behaviour_is_imported_only_when_the_user_names_it_again(old, tmp_path, monkeypatch):
    source = "from node_agent.faults.liars import Bias\nclass Mine(Bias): pass\n"
    (tmp_path / "planted_liar.py").write_text(source)
    monkeypatch.chdir(tmp_path)
    edit(old / "run.json", faults=[{"kind": "planted_liar.Mine", "node": "Birch", "round": 4}])
    assert "planted_liar.Mine:Birch@4" in write_report(old).read_text()
    with pytest.raises(InputError, match=r"--fault 'planted_liar\.Mine:Birch@4'"):
        run(old)
    assert "planted_liar" not in sys.modules
    assert run(old, faults=["planted_liar.Mine:Birch@4"]).excluded[0].node == "Birch"
    del sys.modules["planted_liar"]


@pytest.mark.parametrize("name", ["values.npy", "given-weights.npy", "trace.npz"])
def test_nothing_is_unpickled(old, tmp_path, name):
    class Marker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "unpickled"),)

    array = np.array([Marker()])
    np.savez(old / name, rounds=array) if name == "trace.npz" else np.save(old / name, array)
    with pytest.raises(InputError, match=name):
        write_report(old)
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize("name", sorted(path.name for path in FORMAT_1.iterdir()))
def test_a_damaged_file_is_named(old, name):
    whole = (old / name).read_bytes()
    for damaged in (whole[: len(whole) // 2] + b"\n", b"[]\n", b"{}\n"):
        (old / name).write_bytes(damaged)
        with pytest.raises(InputError, match=f"{name} cannot be read"):
            write_report(old)


@pytest.mark.parametrize("links", [[[0, 9]], [[1, 0]], [[0, 1]], [[0, 10**30]]], ids=str)
def test_links_that_make_no_network_are_refused(old, links):
    edit(old / "network.json", links=links)
    with pytest.raises(InputError, match=r"network\.json"):
        run(old)


def test_half_a_last_event_is_left_out(old):
    events = open_run(old).events()
    with (old / "events.jsonl").open("a") as file:
        file.write('{"type": "detec')
    assert open_run(old).events() == events


def test_overwriting_is_asked_for_and_removes_only_our_files(old, tmp_path):
    (old / "notes.txt").write_text("mine")
    (tmp_path / "outside").write_text("mine too")
    (old / "report.html").symlink_to(tmp_path / "outside")
    before = contents(old)
    with pytest.raises(InputError, match="--overwrite"):
        simulate(out=old)
    assert contents(old) == before
    weights("ring:4", engine="simulator", out=old, overwrite=True)
    assert set(contents(old)) == {
        "notes.txt",
        "run.json",
        "network.json",
        "events.jsonl",
        "trace.npz",
        "result.json",
    }
    assert (old / "events.jsonl").read_text() == ""
    assert [(old / "notes.txt").read_text(), (tmp_path / "outside").read_text()] == ["mine", "mine too"]


@pytest.mark.parametrize("name", ["result.json", "run.json"])
def test_someone_elses_file_of_the_same_name_is_never_overwritten(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match="another folder"):
        simulate(out=tmp_path, overwrite=True)
    assert contents(tmp_path) == {name: b"{}"}
    with pytest.raises(InputError, match="not a folder"):
        simulate(out=tmp_path / name / "below")


def test_a_refused_run_leaves_the_earlier_one_and_no_new_one(old, tmp_path, monkeypatch):
    before = contents(old)
    monkeypatch.setattr(simulator, "has_room", lambda _: False)
    for folder in (old, tmp_path / "new"):
        with pytest.raises(InputError, match="memory"):
            simulate(out=folder, overwrite=True)
    assert (contents(old), contents(tmp_path / "new")) == (before, {})


def test_a_folder_named_like_a_network_does_not_hide_it(old, tmp_path, monkeypatch):
    old.rename(tmp_path / "florentine")
    monkeypatch.chdir(tmp_path)
    assert (simulate("florentine").nodes, simulate("./florentine").nodes) == (15, 5)


@pytest.mark.parametrize(
    ("how", "status"),
    [(signal.SIGINT, "interrupted"), (signal.SIGTERM, "interrupted"), (signal.SIGKILL, "unfinished")],
)
def test_a_run_that_is_cut_short_keeps_its_events_and_can_be_reported(tmp_path, how, status):
    endless = ["ring:5", "--cycles", "100000", "--fault", "bias:2@3", "--fault", "slow:0", "--out", tmp_path]
    with subprocess.Popen([*SCHATTEN, "run", *endless], stderr=subprocess.DEVNULL) as process:
        try:
            until(lambda: (tmp_path / "trace.npz").exists())
            until(lambda: "exclusion" in (tmp_path / "events.jsonl").read_text())
            family = [each.pid for each in psutil.Process(process.pid).children(recursive=True)]
            process.send_signal(how)
            assert process.wait(60) == (-how if how == signal.SIGKILL else 128 + how)
            assert how == signal.SIGKILL or not any(map(is_alive, family))
        finally:
            process.kill()
    until(lambda: not any(map(is_alive, family)))
    page = write_report(tmp_path).read_text()
    assert f'class="{status}"' in page
    assert "2 is excluded: update-rule, by 1, 3" in page
    assert open_run(tmp_path).trace()[0].rounds[-1] > 0
    assert simulate(tmp_path, max_rounds=30).excluded[0].node == "2"
