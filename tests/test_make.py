"""What the Makefile and the CI script would do, without installing anything."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="this needs make")


def planned(venv, *arguments):
    command = ["make", "--dry-run", f"VENV={venv}", *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout


def test_a_first_run_says_what_it_installs(tmp_path):
    plan = planned(tmp_path, "run")
    assert plan.index("echo") < plan.index("pip install") < plan.index("schatten run")
    assert "--quiet" not in plan


def test_a_change_at_any_depth_of_the_compiled_packages_installs_again(tmp_path):
    (tmp_path / "bin").mkdir()
    for name in ("bin/python", ".run"):
        (tmp_path / name).touch()
    assert "pip install" not in planned(tmp_path, "run")
    deepest = max(
        (each.relative_to(ROOT) for each in ROOT.glob("node_agent/**/*.py")), key=lambda each: len(each.parts)
    )
    assert "pip install" in planned(tmp_path, f"--what-if={deepest}", "run")


def test_ci_lints_and_runs_each_test_once(tmp_path):
    (targets,) = re.findall(r"^make (.*)", (ROOT / ".ci/run").read_text(), re.MULTILINE)
    plan = planned(tmp_path, *targets.split())
    assert re.findall(r"pytest .* -m (.*)", plan) == ["'not slow'", "slow"]
    assert [plan.count(each) for each in ("bin/pytest", "bin/mypy", "pip install")] == [2, 1, 1]


def test_the_workflow_fits_its_schema_and_runs_the_ci_script():
    workflow = ROOT / ".github/workflows/ci.yml"
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.github-workflows"]
    subprocess.run([*check, workflow], check=True)
    assert "run: bash .ci/run\n" in workflow.read_text()
