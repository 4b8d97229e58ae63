"""Installed outside the checkout, the main job runs."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from orchestrator import run

ROOT = Path(__file__).resolve().parents[1]
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("install")]


def call(*command, cwd, **variables):
    clean = {
        name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "SCHATTEN_COMPILE")
    }
    done = subprocess.run(command, cwd=cwd, env=clean | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def venv(tmp_path_factory):
    """Holds only what the package itself asks for."""
    folder = tmp_path_factory.mktemp("venv")
    call(sys.executable, "-m", "venv", folder, cwd=folder)
    return folder


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_main_job_runs_once_installed(source, venv, tmp_path):
    if source == "wheel":
        # Optimising takes most of the build, and all other tests run on the optimised one.
        compiler = tmp_path / "cc"
        compiler.write_text('#!/bin/sh\nexec gcc "$@" -O0\n')
        compiler.chmod(0o755)
        build = sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT
        call(*build, cwd=tmp_path, CC=str(compiler))
        (target,) = tmp_path.glob("*.whl")
    elif shutil.which("git") and (ROOT / ".git").exists():
        target = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this needs git and a git checkout")
    call(venv / "bin/pip", "uninstall", "--yes", "schatten-consensus", cwd=tmp_path)
    call(venv / "bin/pip", "install", "--no-compile", target, cwd=tmp_path, CC="/bin/false")
    # The wheel was built with this machine's compiler, if it has one; the git install had none.
    where = call(
        venv / "bin/python", "-c", "import node_agent.core.node as n; print(n.__file__)", cwd=tmp_path
    )
    assert where.startswith(str(venv))
    assert where.endswith(".so\n") == (source == "wheel" and bool(shutil.which("gcc")))
    result = json.loads(call(venv / "bin/schatten", "run", "karate", "--json", "--out", "run", cwd=tmp_path))
    assert (result["status"], len(set(result["pids"].values()))) == ("converged", 34)
    expected = run("karate", engine="simulator").to_json()
    assert all(result[field] == expected[field] for field in ("mean", "bounds", "rounds", "weights"))
    call(venv / "bin/schatten", "report", "run", cwd=tmp_path)
    assert (tmp_path / "run/report.html").stat().st_size > 100_000
