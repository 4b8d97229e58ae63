"""The options of `schatten agent` for a long life, on real processes."""

import json
import re
import signal
import socket
import sys
import time
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from node_agent.standalone.address import Address
from node_agent.standalone.metrics import NUMBERS_MAX
from orchestrator.cli.agent import agent
from orchestrator.wording.errors import InputError
from tests.node_agent.standalone.commands import AgentCommand, fetch, stepped
from tests.node_agent.standalone.rig import deployed, edited, own_host
from tests.processes import PATIENCE_S, schatten


def test_only_lines_of_one_step_are_averaged(tmp_path, stack):
    first, second = deployed(tmp_path, "path:2")
    coded, plain = (
        AgentCommand(stack, first, "--value", "-", "--json"),
        AgentCommand(stack, second, "--value", "-"),
    )
    began = time.time()
    coded.give(stepped(1, 10), stepped(2, 20), "torn", stepped(3, 30), stepped(4, 40))
    plain.give(stepped(1, 12), stepped(3, 34), stepped(4, None))
    coded.until(lambda: len(coded.lines) == 4 and len(plain.lines) == 3)
    assert (coded.end(), plain.end()) == (0, 0)
    assert [
        (each["step"], each["cycle"], round(each["mean"], 4), each["count"]) for each in coded.results
    ] == [
        (1, 1, 11, 2),
        (2, 2, 20, 1),
        (3, 3, 32, 2),
        (4, 4, 40, 1),
    ]
    assert all(began <= each["time"] <= time.time() for each in coded.results)
    assert re.fullmatch(r"step 3, cycle 3: mean 3[12][.\d]* ± \S+ of 2 nodes in \d+ rounds", plain.lines[1])
    assert "line 3: 'torn'" in coded.err


@pytest.mark.slow
def test_a_late_step_is_skipped_and_is_no_failure(tmp_path, stack):
    ahead, late = (
        AgentCommand(stack, each, "--value", "-") for each in deployed(tmp_path, "path:2", timeout=2)
    )
    ahead.give(stepped(1, 1), stepped(2, 2))
    late.give(stepped(1, 1))
    ahead.until(lambda: len(ahead.lines) == 2)
    late.give(stepped(2, 100))
    late.until(lambda: len(late.lines) == 2)
    assert late.lines[1].startswith("step 2: skipped: ") and "mean 2.0 " in ahead.lines[1]
    assert late.end() == 0


@pytest.mark.slow
def test_sensors_at_their_own_pace_get_the_same_answers_and_a_quiet_one_relays(tmp_path, stack):
    configs = deployed(tmp_path, "path:3")
    fixed = AgentCommand(stack, configs[0], "--every", 0.2, "--value", 3)
    fitful = AgentCommand(stack, configs[1], "--every", 0.21, "--json")
    hasty = AgentCommand(stack, configs[2], "--every", 0.19, "--stale", "inf", "--value", "-", "--json")

    def comes(count, mean, meanwhile=lambda: None):
        seen = len(hasty.lines)
        wanted = count, pytest.approx(mean, abs=1e-4)
        hasty.until(lambda: meanwhile() or wanted in [(r["count"], r["mean"]) for r in hasty.results[seen:]])

    hasty.give(*range(-100_000, 10))
    comes(2, 6)
    comes(3, 14, lambda: fitful.give(30))
    comes(2, 6)
    comes(3, 24, lambda: fitful.give(60))
    assert "for 0.63 s. The node relays" in fitful.err and "counts again" in fitful.err
    last = hasty.results[-1]["cycle"]
    fitful.until(lambda: fitful.results[-1]["cycle"] >= last)
    answers = [[(r["cycle"], r["mean"]) for r in each.results[:last]] for each in (fitful, hasty)]
    assert answers[0] == answers[1] and [cycle for cycle, _ in answers[0]] == list(range(1, last + 1))
    # Load can make the cycles fewer, but nothing may make them more.
    assert last - 2 <= (hasty.results[last - 1]["time"] - hasty.results[0]["time"]) / 0.18
    assert re.match(r"\d{4}-\d\d-\d\dT[\d:]{8}[+-][\d:]{5}, cycle 1: mean ", fixed.lines[0])
    assert hasty.end() == 0
    fitful.process.terminate()
    assert fitful.process.wait(PATIENCE_S) == 143


@pytest.mark.slow
def test_periods_go_on_without_a_killed_node_and_it_falls_in_again(tmp_path, stack):
    configs = deployed(tmp_path, "ring:3", timeout=2)

    def started(node, value):
        return AgentCommand(stack, configs[node], "--every", 0.3, "--value", value, "--json")

    def newest_is(agent, mean):
        agent.until(lambda: [each["mean"] for each in agent.results[-1:]] == [pytest.approx(mean, abs=1e-4)])

    steady, _, doomed = map(started, range(3), (1, 3, 8))
    newest_is(steady, 4)
    doomed.process.kill()
    newest_is(steady, 2)
    reborn = started(2, 14)
    newest_is(reborn, 6)
    shared = reborn.until(lambda: [each for each in reborn.results if each["may_differ"] is False])[-1]
    steady.until(
        lambda: (shared["cycle"], shared["mean"]) in [(r["cycle"], r["mean"]) for r in steady.results]
    )


@pytest.mark.slow
def test_every_refuses_steps(tmp_path):
    config = deployed(tmp_path, "path:2")[0]
    done = schatten("agent", config, "--every", 100, input=stepped(1, 2), timeout=PATIENCE_S)
    assert done.returncode == 2 and "has a step, but --every pairs readings by time" in done.stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *(({"every": each}, "--every is") for each in (0, -1, float("nan"), float("inf"))),
        *(({"every": 1, "stale": each}, "--stale is") for each in (0, float("nan"))),
        ({"value": "-", "stale": 1}, "--stale needs --every"),
        ({"value": "1", "every": 1, "stale": 1}, "never grows stale"),
        ({"value": "1", "metrics": "localhost"}, "has no port"),
        ({"value": "1", "metrics": "localhost:0"}, "port is not a number from 1"),
        ({"command": ["true"], "metrics": "localhost:9400"}, "runs its own cycles"),
    ],
)
def test_options_that_make_no_sense_are_refused(options, cause, monkeypatch):
    for name in ("execve", "execvpe"):
        monkeypatch.setattr(f"os.{name}", lambda *_: pytest.fail("it would have started"))
    with pytest.raises(InputError, match=cause):
        agent("node.toml", **options)


@pytest.mark.slow
def test_a_script_gets_its_own_hangups(tmp_path):
    script = "import os, signal as s; s.signal(s.SIGHUP, s.SIG_DFL); os.kill(os.getpid(), s.SIGHUP)"
    assert schatten("agent", tmp_path / "x", "--", sys.executable, "-c", script).returncode == -signal.SIGHUP


def test_metrics_tell_the_answer_and_idle_clients_hold_no_cycle_up(tmp_path, stack):
    graph, name = tmp_path / "graph.json", 'at"tic\\ é'
    graph.write_text(
        json.dumps({"nodes": [{"id": "a"}, {"id": name}], "links": [{"source": "a", "target": name}]})
    )
    configs, address = deployed(tmp_path, graph), Address(own_host(), 9400)
    watched = AgentCommand(stack, configs[0], "--value", "-", "--json", "--metrics", address)
    other = AgentCommand(stack, configs[1], "--value", "-")

    def samples():
        families = text_string_to_metric_families(fetch(address, "/metrics"))
        return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}

    assert json.loads(watched.until(lambda: fetch(address, "/status")))["last"] is None
    assert ("schatten_answer_error",) not in samples()
    for _ in range(100):
        stack.enter_context(socket.create_connection(address)).sendall(b"GET /met")
    watched.give([1, 10])
    other.give([3, 30])
    (result,) = watched.until(lambda: watched.results)
    watched.until(lambda: json.loads(fetch(address, "/status"))["last"] == result)
    found = samples()
    assert [found["schatten_answer", each] for each in "01"] == result["mean"] == pytest.approx([2, 20])
    assert found["schatten_link_up", name] == found["schatten_cycles_total", "converged"] == 1
    assert found["schatten_rounds_total",] >= result["rounds"]
    assert found["schatten_sent_bytes_total",] > 0 < found["schatten_received_bytes_total",]
    for each in (watched, other):
        each.give([1] * (NUMBERS_MAX + 1))
    watched.until(lambda: samples()["schatten_answer_cycle",] == 2)
    assert ("schatten_answer", "0") not in samples()
    assert json.loads(fetch(address, "/status"))["last"]["value"] is None
    assert other.end() == 0
    watched.until(lambda: samples()["schatten_neighbours_up",] == 0)
    assert watched.end() == 0


def test_a_hangup_takes_a_good_config_and_refuses_a_bad_one(tmp_path, stack):
    configs = deployed(tmp_path, "path:2")
    with edited(configs[0]) as fields:
        neighbour = fields["neighbours"][0]
        right, neighbour["address"] = neighbour["address"], f"{own_host()}:7400"
    first, second = (AgentCommand(stack, each, "--value", "-", "--json") for each in configs)
    first.give(1)
    second.give(3)
    first.until(lambda: "is waiting for" in first.err)
    with edited(configs[0]) as fields:
        fields["neighbours"][0]["address"] = right
    first.process.send_signal(signal.SIGHUP)
    first.until(lambda: first.lines and "is in force" in first.err)
    configs[0].write_text("format = [")
    first.process.send_signal(signal.SIGHUP)
    first.until(lambda: re.search("refused, and the old one stays in force.*is not valid TOML", first.err))
    first.give(5)
    second.give(7)
    first.until(lambda: len(first.lines) == 2)
    assert [each["mean"] for each in first.results] == pytest.approx([2, 6])
    assert first.end() == 0


@pytest.mark.slow
def test_periods_go_on_while_one_node_takes_the_place_of_another(tmp_path, stack):
    def deploy(links, *options):
        (tmp_path / "graph.txt").write_text(links)
        done = schatten("deploy", "graph.txt", "--addresses", "at.csv", "--out", "n", *options, cwd=tmp_path)
        assert done.returncode == 0, done.stderr

    def started(name, value):
        return AgentCommand(
            stack, tmp_path / "n" / f"{name}.toml", "--every", 0.3, "--value", value, "--json"
        )

    def newest_is(agent, mean):
        agent.until(lambda: [each["mean"] for each in agent.results[-1:]] == [pytest.approx(mean, abs=1e-3)])

    host = own_host()
    (tmp_path / "at.csv").write_text("".join(f"{name},{host}\n" for name in "abc"))
    deploy("a b\nb c\n")
    first, middle, removed = map(started, "abc", (10, 20, 60))
    newest_is(first, 30)
    (tmp_path / "at.csv").write_text(f"a,{host}:7400\nb,{host}:7401\nd,{host}:7403\n")
    deploy("a b\na d\n", "--update")
    added = started("d", 120)
    middle.process.send_signal(signal.SIGHUP)
    newest_is(first, 15)
    newest_is(removed, 60)
    first.process.send_signal(signal.SIGHUP)
    for each in (first, middle, added):
        newest_is(each, 50)
    assert "Revision 1 is in force" in middle.err
    cycles = [each["cycle"] for each in first.results]
    assert cycles == list(range(1, len(cycles) + 1))


@pytest.mark.slow
def test_a_hangup_while_the_agent_starts_is_kept_for_later(tmp_path, stack):
    starting = AgentCommand(stack, deployed(tmp_path, "path:2")[0], "--value", "-")
    status = Path(f"/proc/{starting.process.pid}/status")
    starting.until(lambda: re.search(r"SigBlk:\s*0+1$", status.read_text(), re.MULTILINE))
    starting.process.send_signal(signal.SIGHUP)
    starting.until(lambda: "is in force" in starting.err or starting.process.poll())
    assert starting.end() == 0
