"""Help, version, colour and pipes."""

import contextlib
import json
import os
import pty
import re
import shlex
import subprocess
from importlib.metadata import version

import pytest
from typer.testing import CliRunner

from orchestrator.cli import app
from tests.processes import SCHATTEN, schatten

COLOUR = re.compile(r"\x1b\[(?:\d+;)*(?:[349][0-7]|38|48)[;m]")
HOSTILE = ["[red]a[/red]", "b\x1b[31m\x1b]0;title\x07", ":smile:", "d"]


def invoke(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def on_a_terminal(*arguments, **variables):
    inherited = {name: each for name, each in os.environ.items() if "COLOR" not in name}
    ours, theirs = pty.openpty()
    environment = inherited | {"TERM": "xterm-256color"} | variables
    shown = b""
    with subprocess.Popen([*SCHATTEN, *arguments], stdout=theirs, stderr=theirs, env=environment):
        os.close(theirs)
        with contextlib.suppress(OSError):
            while chunk := os.read(ours, 65536):
                shown += chunk
    os.close(ours)
    return shown.decode()


@pytest.fixture
def liar(tmp_path):
    links = zip(HOSTILE, HOSTILE[1:] + HOSTILE[:1], strict=True)
    graph = {
        "nodes": [{"id": each} for each in HOSTILE],
        "links": [{"source": a, "target": b} for a, b in links],
    }
    (tmp_path / "g.json").write_text(json.dumps(graph))
    return "run", str(tmp_path / "g.json"), "--engine", "simulator", "--fault", f"bias:{HOSTILE[1]}@2"


@pytest.mark.parametrize("command", ["run", "weights", "compare", "report"])
def test_the_examples_in_the_help_work(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "dolphins.gml").write_text(
        'graph [ node [ id 0 label "a" ] node [ id 1 label "b" ] edge [ source 0 target 1 ] ]'
    )
    (tmp_path / "readings.csv").write_text("a,1\nb,2\n")
    examples = re.findall(r"^ +schatten (.*)$", invoke(command, "--help").stdout, re.MULTILINE)
    assert len(examples) >= 2
    for words in map(shlex.split, examples):
        quicker = ["--engine", "simulator"] * (words[0] != "report")
        # The bare minimiser need not converge, but it must be accepted.
        assert invoke(*words, *quicker).exit_code in ((0, 1) if "none" in words else (0,)), words
        for option in {"--out", "--output", "--plot"} & set(words):
            assert (tmp_path / words[words.index(option) + 1]).exists()


def test_the_version_is_the_distributions():
    assert invoke("--version").stdout == f"schatten {version('schatten-consensus')}\n"


def test_a_terminal_gets_colour_unless_no_color_is_set(liar):
    coloured, plain = on_a_terminal(*liar), on_a_terminal(*liar, NO_COLOR="1")
    assert COLOUR.search(coloured) and not COLOUR.search(plain)
    assert "converged" in plain and "\x1b]0;" not in coloured


def test_a_pipe_gets_plain_text_and_names_as_they_are(liar):
    done = schatten(*liar)
    assert not re.search(r"[\x1b\x07\r]", done.stdout + done.stderr)
    assert r"b\x1b[31m\x1b]0;title\x07 in round 2: update-rule, by [red]a[/red], :smile:" in done.stdout


def test_a_pipe_that_closes_early_is_no_error_to_report(liar):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*SCHATTEN, *liar[:4], "--json"], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert done.stderr == b""
