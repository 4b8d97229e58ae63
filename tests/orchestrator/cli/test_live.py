"""What the terminal shows while a run goes."""

import os
import pty
import re
import subprocess

import pytest

import schatten
from orchestrator.cli.live import Live
from tests.processes import SCHATTEN


def lines(capsys, graph, *faults, **options):
    schatten.run(graph, faults=faults, engine="simulator", observers=Live(), **options)
    return capsys.readouterr().err.splitlines()


@pytest.mark.parametrize("detect", ["echo", pytest.param("signed", marks=pytest.mark.slow)])
def test_one_lie_is_one_line_that_counts_its_accusers(capsys, detect):
    injected, caught = lines(capsys, "lesmis", "stubborn:Valjean@4", detect=detect, max_rounds=8)
    assert injected == "round   4  injected stubborn:Valjean@4"
    assert re.fullmatch(
        r"round   4  36 neighbours \(.* and 33 more\) caught Valjean: update-rule \(expected .*\);"
        " Valjean is excluded",
        caught,
    )


def test_each_fault_is_followed_by_its_one_outcome(capsys):
    shown = lines(capsys, "complete:6", "bias:0@3", "crash:1@8", "cut:2,3@14", cycles=9)
    assert [re.sub(r" \(.*?\)", "", each[11:]) for each in shown] == [
        "injected bias:0@3",
        "5 neighbours caught 0: update-rule; 0 is excluded",
        "injected crash:1@8",
        "4 neighbours heard nothing from 1; 1 is excluded",
        "injected cut:2,3@14",
        "2 and 3 heard nothing from each other",
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "awaited"),
    [
        ("--fault freeze:2@5 --timeout 100", r"round 5, waiting (\d+) s for node 2\W"),
        ("--launcher join --hosts 2 --invite i --listen 127.0.0.1", r"waiting (\d+) s for 2 hosts"),
    ],
)
def test_the_progress_line_says_for_whom_and_for_how_long(options, awaited, tmp_path):
    screen, terminal = pty.openpty()
    command = [*SCHATTEN, "run", "ring:6", *options.split()]
    with subprocess.Popen(
        command, stderr=terminal, cwd=tmp_path, env={**os.environ, "TERM": "xterm"}
    ) as process:
        os.close(terminal)
        try:
            shown = b""
            while len(set(re.findall(awaited.encode(), shown))) < 2:
                shown += os.read(screen, 4096)
        finally:
            process.terminate()
    os.close(screen)
    assert process.returncode == 143
