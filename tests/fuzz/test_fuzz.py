import re
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
@pytest.mark.parametrize(("target", "runs", "edges"), [("codec", 100_000, 10), ("intake", 1500, 500)])
def test_a_short_seeded_run(target, runs, edges, tmp_path):
    options = [f"-runs={runs}", "-seed=1", "-len_control=0", f"-artifact_prefix={tmp_path}/"]
    done = subprocess.run(
        [sys.executable, "-m", "tests.fuzz", target, *options],
        cwd=Path(__file__).resolve().parents[2],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr[-3000:]
    assert int(re.findall(r"cov: (\d+)", done.stderr)[-1]) > edges
