"""A command imports only what it needs. The benchmark `help` times the result."""

import subprocess
import sys

import pytest

from orchestrator.cli.commands import MODULES, load_command

RARELY_NEEDED = {"scipy.sparse", "scipy.linalg", "networkx", "matplotlib", "pandas", "plotly", "openpyxl"}


def called(*arguments):
    """What the command printed, and the modules that it imported."""
    command = [sys.executable, "-X", "importtime", "-m", "schatten", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return done.stdout, {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


def test_help_describes_every_command_and_loads_none():
    said, modules = called("--help")
    assert "typer" in modules
    assert not modules & {"numpy", "pydantic", "zmq", "rich", "asyncio"}
    listed = dict(line.split(maxsplit=1) for line in said.split("Commands:\n")[1].splitlines())
    assert list(listed) == list(MODULES)
    assert all(load_command(name).help.startswith(listed[name].removesuffix("...")) for name in MODULES)


@pytest.mark.parametrize("engine", ["simulator", "processes"])
def test_a_small_run_loads_no_large_library_but_numpy(engine, tmp_path):
    (tmp_path / "links.csv").write_text("from,to\na,b\nb,c\n")
    said, modules = called("run", tmp_path / "links.csv", "--engine", engine, "--out", tmp_path / "run")
    assert said.startswith("converged")
    assert "numpy" in modules
    assert not modules & RARELY_NEEDED
