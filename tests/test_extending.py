"""The weight rule and the fault of the contributors' page work, when added as it says."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def test_a_rule_a_fault_and_a_launcher_are_one_file_and_one_line_each(tmp_path):
    for package in ("protocol", "node_agent", "orchestrator", "schatten"):
        shutil.copytree(ROOT / package, tmp_path / package)
    page = (ROOT / "docs/contributing.md").read_text()
    for path, source in re.findall(r"^```py\n# (\S+)\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        (tmp_path / path).write_text(source)
    for path, above, added in re.findall(r"^```diff\n--- (\S+)\n (.*\n)\+(.*\n)```", page, re.MULTILINE):
        (tmp_path / path).write_text((tmp_path / path).read_text().replace(above, above + added))
    arguments = ["run", "ring:6", "--method", "lazy", "--fault", "rounder:3@5:digits=1", "--json"]
    arguments += ["--launcher", "rehearsal", "--stages", "3"]
    done = subprocess.run(
        [sys.executable, "-m", "orchestrator", *arguments],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "2 on stage2" in done.stderr
    result = json.loads(done.stdout)
    assert [(each["node"], each["round"]) for each in result["excluded"]] == [("3", 5)]
    assert [weight for _, _, weight in result["weights"]] == pytest.approx([1 / 6] * 4)
