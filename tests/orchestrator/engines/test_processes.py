"""Real processes, real sockets and real signals, held against the simulator and exact means."""

import asyncio
import json
import os
import resource
import signal
import subprocess
import sys
import threading

import networkx as nx
import numpy as np
import psutil
import pytest

from node_agent.faults import Behaviour
from orchestrator import ClusterError, Fault, InputError, Observer, run, run_async, weights
from tests.oracle import assert_certified, comparable, seeded_values
from tests.processes import SCHATTEN, is_alive, schatten, until

GRAPH = "grid:2x3"
ENDLESS = ["ring:6", "--cycles", "100000"]


class Watcher(Observer):
    """Calls `act(pids)` once, when the rounds are under way."""

    def __init__(self, act):
        self.act = act

    def started(self, pids):
        self.pids = pids

    def progress(self, progress):
        act, self.act = self.act, None
        if act:
            act(self.pids)


def assert_like_the_simulator(graph, **options):
    result = run(graph, **options)
    assert comparable(result) == comparable(run(graph, engine="simulator", **options))
    assert not any(map(is_alive, result.pids.values()))
    return result


def test_karate_runs_on_34_processes():
    result = assert_like_the_simulator("karate")
    assert_certified(result, seeded_values(result))
    assert len(set(result.pids.values()) - {os.getpid()}) == 34
    assert result.messages == 2 * 78 * result.rounds


@pytest.mark.parametrize(
    "options",
    [
        {"barrier": "global", "cycles": 2},
        {"transport": "tcp", "guard": "parallel", "p": 6, "schedule": "sequential"},
        {"method": "best-constant", "detect": "off", "width": 3},
        {"barrier": "global", "max_rounds": 5},
    ],
    ids=str,
)
def test_engines_and_barriers_give_the_same_bits(options):
    result = assert_like_the_simulator(GRAPH, **options)
    assert comparable(result) == comparable(
        run(GRAPH, engine="simulator", **{**options, "barrier": "neighbours"})
    )


def test_one_node():
    assert run("path:1", [4.5]).mean == 4.5


def test_both_engines_keep_the_same_trace():
    real, simulated = (run(GRAPH, trace=True, engine=engine).trace for engine in ("processes", "simulator"))
    assert all(np.array_equal(vars(real)[name], value) for name, value in vars(simulated).items())


@pytest.mark.slow
@pytest.mark.parametrize("detect", ["echo", "signed"])
def test_vectors_of_100000(detect):
    values = np.random.default_rng(5).normal(size=(4, 100_000))
    result = run("ring:4", values, detect=detect, faults=["bias:3@3:size=1e-300"], tolerance=1e-3, timeout=30)
    truth = values[:3].mean(axis=0)
    assert [each.node for each in result.excluded] == ["3"]
    assert np.all(np.abs(result.mean - truth) <= 1e-3 * np.ptp(values[:3], axis=0))
    assert np.all((result.bounds[0] <= truth) & (truth <= result.bounds[1]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "mu"),
    [
        ({"method": "max-degree"}, 0.9867),
        ({"method": "best-constant"}, 0.9749),
        ({"method": "metropolis"}, 0.9796),
        ({"p": 2, "guard": "none"}, 0.9751),
        ({"p": 4, "guard": "none"}, 0.9712),
    ],
    ids=str,
)
def test_the_papers_dolphins_row_on_62_processes(data, options, mu):
    result = weights(data / "dolphins.gml", timeout=60, **options)
    assert len(set(result.pids.values())) == 62
    assert round(result.mu, 4) == mu


@pytest.mark.parametrize(
    ("faults", "options"),
    [
        (["stubborn:0@3", "bias:2@3", "noise:4@3", "garbage:6@3:form=bytes", "garbage:8@3:form=nan"], {}),
        (["forge-estimate:0@4", "forge-weight:2@4", "phantom:4@4", "forge-stop:6@4"], {"barrier": "global"}),
        (["equivocate:0@4", "accuse:4@4", "forge-gradient:8@2:size=-0.5"], {"detect": "signed"}),
        (["crash:0@1", "freeze:4@6"], {"barrier": "global"}),
        (["freeze:0@5", "crash:6@5", "cut:1,2@5"], {}),
    ],
    ids=str,
)
def test_every_kind_of_fault_on_real_processes(faults, options):
    result = assert_like_the_simulator(nx.circulant_graph(12, [1, 3]), faults=faults, timeout=2, **options)
    assert_certified(result, seeded_values(result))
    assert {each.node for each in result.excluded} == {
        f.split(":")[1].split("@")[0] for f in faults if "cut" not in f
    }
    assert result.verdict.falsely_accused == []


@pytest.mark.slow
def test_lags_resets_and_losses_give_the_clean_result():
    faults = ["slow:0@2:duration=5", "reset:1,2@3:duration=4", "drop:3,4:probability=0.4"]
    result, clean = run(GRAPH, faults=faults), run(GRAPH, engine="simulator")
    assert len(result.verdict.harmless) == 3
    assert {**comparable(result), "verdict": None} == comparable(clean)


@pytest.mark.parametrize("fault", ["crash:2", "forge-stop:2"])
def test_a_fault_in_the_very_last_round(fault):
    last = run("ring:7", engine="simulator").rounds
    result = assert_like_the_simulator("ring:7", faults=[f"{fault}@{last}"], timeout=2)
    assert_certified(result, seeded_values(result))
    assert [each.node for each in result.excluded] == ["2"]


@pytest.mark.slow
@pytest.mark.parametrize("signal_", [signal.SIGKILL, signal.SIGSTOP])
def test_a_process_hit_from_outside_is_excluded_and_those_that_wait_are_not(signal_):
    watcher = Watcher(lambda pids: os.kill(pids["5"], signal_))
    result = run("ring:12", cycles=40, timeout=2, observers=[watcher])
    assert_certified(result, seeded_values(result, cycles=40))
    assert [(each.node, each.reason, each.by) for each in result.excluded] == [("5", "silent", ["4", "6"])]
    assert not is_alive(result.pids["5"])


@pytest.mark.slow
def test_a_machine_that_stalls_for_several_timeouts_excludes_no_one():
    def stall(pids):
        for signal_, after_s in ((signal.SIGSTOP, 0), (signal.SIGCONT, 4)):
            threading.Timer(after_s, lambda s=signal_: [os.kill(pid, s) for pid in pids.values()]).start()

    result = run("ring:6", cycles=100, timeout=1.5, observers=[Watcher(stall)])
    assert (result.status, result.excluded) == ("converged", [])
    assert result.seconds.rounds > 4


class Mute(Behaviour):
    def alter(self, draft):
        draft.withheld = True


class Broken(Behaviour):
    def alter(self, draft):
        raise KeyError("oops")


def test_a_node_that_answers_pings_but_sends_no_round_is_excluded():
    result = assert_like_the_simulator(GRAPH, faults=[Fault(kind=Mute, node="0", round=3)], timeout=2)
    assert [each.node for each in result.excluded] == ["0"]


@pytest.mark.parametrize("engine", ["processes", "simulator"])
def test_a_behaviour_that_raises_fails_the_run_by_name(engine):
    with pytest.raises(ClusterError, match=r"Broken raised KeyError\('oops'\) in round 2"):
        run(GRAPH, faults=[Fault(kind=Broken, node="0", round=2)], engine=engine)


async def test_two_clusters_at_once_and_the_blocking_call_inside_a_loop():
    first, second = await asyncio.gather(run_async("ring:4", [1, 2, 3, 6]), run_async("ring:4", [5, 5, 5, 9]))
    assert [first.mean, second.mean, run("path:2", [1, 2]).mean] == pytest.approx([3, 6, 1.5], abs=1e-5)


async def test_cancelling_ends_the_cluster():
    loop = asyncio.get_running_loop()
    watcher = Watcher(lambda _: loop.call_soon(task.cancel))
    task = asyncio.create_task(run_async("ring:4", cycles=100_000, observers=[watcher]))
    with pytest.raises(asyncio.CancelledError):
        await task
    assert not any(map(is_alive, watcher.pids.values()))


def test_a_script_needs_no_main_guard_and_may_define_a_behaviour(tmp_path):
    (tmp_path / "protocol.py").write_text("raise SystemExit('the working directory shadows the package')")
    (script := tmp_path / "scripts" / "script.py").parent.mkdir()
    script.write_text(
        "from orchestrator import run, Fault\nfrom node_agent.faults import Behaviour\n"
        "class Doubler(Behaviour):\n    def alter(self, draft): draft.estimate *= 2\n"
        "result = run('ring:4', [1, 2, 3, 9], faults=[Fault(kind=Doubler, node=3, round=2)])\n"
        "print(round(result.mean, 3), result.excluded[0].node)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, cwd=tmp_path)
    assert (done.stdout, done.stderr) == ("2.0 3\n", "")


def test_a_node_process_loads_no_heavy_library():
    loaded = []
    run(
        "ring:4",
        cycles=30,
        observers=[Watcher(lambda pids: loaded.extend(psutil.Process(pids["0"]).memory_maps()))],
    )
    assert any("zmq" in each.path for each in loaded)
    assert not any("/scipy/" in each.path for each in loaded)


@pytest.mark.parametrize(
    ("victim", "signal_", "status"),
    [(0, signal.SIGINT, 130), (0, signal.SIGKILL, -9), (1, signal.SIGKILL, 3)],
)
def test_no_process_outlives_the_orchestrator_or_the_supervisor(victim, signal_, status):
    command = [*SCHATTEN, "run", *ENDLESS, "--fault", "freeze:2@3", "--timeout", "600"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert "injected" in process.stderr.readline()
        parent = psutil.Process(process.pid)
        family = [parent, *parent.children(recursive=True)]
        until(lambda: any(each.status() == psutil.STATUS_STOPPED for each in family))
        assert len(family) == 8
        family[victim].send_signal(signal_)
        assert process.wait() == status
        until(lambda: not any(is_alive(each.pid) for each in family))
        assert "Traceback" not in process.stderr.read()


def test_too_few_open_files_are_refused_before_any_node_starts():
    done = schatten(
        "run", "star:60", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))
    )
    assert done.returncode == 2
    assert "open files" in done.stderr


def test_a_low_soft_limit_of_files_is_raised():
    done = schatten(
        "run", "star:20", "--json", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (40, 500))
    )
    assert json.loads(done.stdout)["status"] == "converged"


def test_too_little_memory_is_refused_before_any_node_starts():
    with pytest.raises(InputError, match="GiB of memory"):
        run("complete:200", width=20_000)
