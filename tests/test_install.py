"""Installed outside the checkout, the main job runs."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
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


def lowest_versions():
    """Each requirement of a plain install, and of the extras that users see, at its lower bound."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for requirement in (*project["dependencies"], *project["optional-dependencies"]["pandas"]):
        found = re.fullmatch(r"([\w.\[\]-]+)[>~]=([\d.]+)(?:,<[\d.]+)?(;.*)?", requirement)
        assert found, f"{requirement} has no lower bound"
        yield f"{found[1]}=={found[2]}{found[3] or ''}"


def interpreter(version):
    versions = Path(os.environ.get("PYENV_ROOT", "~/.pyenv")).expanduser() / "versions"
    for path in filter(None, (*versions.glob(f"{version}.*/bin/python"), shutil.which(f"python{version}"))):
        if subprocess.run([path, "-c", ""], capture_output=True).returncode == 0:
            return path
    pytest.skip(f"Python {version} is neither on the PATH nor in pyenv")


@pytest.mark.timeout(1200)
@pytest.mark.parametrize(("version", "lowest"), [("3.11", True), ("3.12", False), ("3.13", False)])
def test_the_main_job_runs_on_the_lower_bounds_and_with_no_warning_on_each_python(version, lowest, tmp_path):
    call(interpreter(version), "-m", "venv", "venv", cwd=tmp_path)
    pip, schatten = tmp_path / "venv/bin/pip", tmp_path / "venv/bin/schatten"
    # 3.11 is compiled above. One newer Python shows that compiling works there too.
    compiling = os.environ.get("SCHATTEN_COMPILE", "1") if version == "3.13" else "0"
    wanted = (ROOT, *(lowest_versions() if lowest else ()))
    call(pip, "install", "--no-compile", *wanted, cwd=tmp_path, SCHATTEN_COMPILE=compiling, CFLAGS="-O0")
    (tmp_path / "values.csv").write_text("node,x\n" + "".join(f"{n},{n}\n" for n in range(34)))
    (tmp_path / "study.toml").write_text('graph = "ring:5"\nengine = "simulator"\np = [2, 4]')
    outputs = []
    for arguments in (
        "run karate --values values.csv --fault stubborn:8@10 --timeout 60 --json --out run",
        "report run",
        "compare ring:6",
        "experiment study.toml --jobs 1",
        "deploy ring:3 --out nodes",
    ):
        # Old libraries warn about each other, and that is not ours to mend.
        variables = {
            "PATH": os.environ["PATH"],
            "HOME": str(tmp_path),
            "OPENBLAS_NUM_THREADS": "1",
            "PYTHONWARNINGS": "default" * (not lowest),
        }
        done = subprocess.run(
            [schatten, *arguments.split()], cwd=tmp_path, env=variables, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        assert lowest or "Warning" not in done.stderr, done.stderr
        outputs.append(done.stdout)
    result = json.loads(outputs[0])
    assert result["bounds"][0] <= (sum(range(34)) - 8) / 33 <= result["bounds"][1]
    assert [each["node"] for each in result["excluded"]] == ["8"]
