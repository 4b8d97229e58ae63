"""The first runs of the mutating campaign pass, and the campaign finds a check that is taken out."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.campaign import mutating

ROOT = Path(__file__).resolve().parents[2]
# For each check: its file, and a change that switches it off.
CHECKS = {
    "the replica": ("shadow", "if expected != story:", "if False:"),
    "the echo": ("shadow", "if said is not None and (", "if False and ("),
    "the starting value": (
        "shadow",
        "return self._check_value(story) if story.value else None",
        "return None",
    ),
    "the vouchers": ("notary", "if for_all or now.unsteady else", "if False else"),
}


@pytest.mark.parametrize(
    "first", [0, *(pytest.param(each, marks=pytest.mark.slow) for each in range(50, 600, 50))]
)
def test_the_promise_holds(first):
    assert [failure for number in range(first, first + 50) if (failure := mutating.attempt(number)[1])] == []


@pytest.mark.slow
@pytest.mark.parametrize("check", CHECKS)
def test_a_missing_check_is_found(check, tmp_path):
    for package in ("protocol", "node_agent", "orchestrator", "tests/campaign"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("*.so"))
    shutil.copy(ROOT / "tests/oracle.py", tmp_path / "tests")
    (tmp_path / "tests/__init__.py").touch()
    module, old, new = CHECKS[check]
    source = tmp_path / f"node_agent/core/detection/{module}.py"
    assert old in source.read_text()
    source.write_text(source.read_text().replace(old, new))
    done = subprocess.run(
        [sys.executable, "-m", "tests.campaign", "mutating", "--runs", "1500", "--workers", "1", "--stop"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1, done.stdout + done.stderr
    number = int(done.stdout.split("--first ")[1].split()[0])
    assert mutating.attempt(number)[1] is None
