"""The options about values, from the command line and from scenario files."""

import json

import pytest

from tests.processes import schatten

LOG = "day,node,kind,value\n" + "".join(
    f"{day},{node},{kind},{base + node}\n"
    for day, base in [("01/02/2024", 20), ("02/01/2024", 10)]
    for node in range(3)
    for kind in ("heat", "damp")
)


def test_a_log_is_one_cycle_for_each_time(tmp_path):
    (path := tmp_path / "log.csv").write_text(LOG)
    done = schatten(
        "run", "path:3", "--values", path, "--where", "kind=heat", "--date-order", "dmy", "--json"
    )
    assert [cycle["mean"] for cycle in json.loads(done.stdout)["cycles"]] == pytest.approx([11, 21], abs=2e-6)
