import csv
import math

import pytest

from orchestrator.reproduce.tables import summarise, write_csv


def test_the_interval_is_students_and_failed_runs_are_counted():
    rows = [
        {"method": "a", "mu": mu, "bad": int(not math.isfinite(mu))}
        for mu in (1.0, 2.0, 6.0, math.nan, math.inf)
    ]
    (row,) = summarise(rows, ["method"], "mu", ["bad"])
    half = 4.30265 * math.sqrt(7 / 3)
    assert (row["ci95_low"], row["mu"], row["ci95_high"]) == pytest.approx((3 - half, 3, 3 + half), abs=1e-4)
    assert (row["graphs"], row["graphs_left_out"], row["bad"], row["median"]) == (5, 2, 2, 2)


def test_a_group_with_no_value_stays_in_the_summary():
    (row,) = summarise([{"method": "a", "mu": math.nan}], ["method"], "mu")
    assert math.isnan(row["mu"])
    assert row["graphs_left_out"] == 1


def test_csv_carries_a_version_and_keeps_text_as_text(tmp_path):
    write_csv(tmp_path / "t.csv", [{"name": "=1+1", "mu": math.nan}, {"name": "a,b", "mu": -0.5, "more": 2}])
    assert list(csv.reader((tmp_path / "t.csv").read_text().splitlines())) == [
        ["format", "name", "mu", "more"],
        ["1", "'=1+1", "", ""],
        ["1", "a,b", "-0.5", "2"],
    ]
