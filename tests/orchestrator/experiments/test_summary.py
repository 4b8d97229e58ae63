"""Intervals against scipy's, expectations, and figures of awkward results."""

import math

import pytest
from scipy import stats

from orchestrator.experiments import figures, tables
from orchestrator.experiments.measures import of_failure
from orchestrator.experiments.scenario import read_scenario
from tests.orchestrator.experiments.studies import table, write


def test_student_s_interval():
    values = [31, 44, 38, 52, 40]
    assert tables.student(values) == pytest.approx((41, *stats.ttest_1samp(values, 0).confidence_interval()))
    assert tables.student([0, 0, 9])[1] == 0
    assert tables.student([3]) == (3, None, None)
    assert tables.student([1.0, math.inf]) == (math.inf, None, None)


@pytest.mark.parametrize("hits", [0, 3, 10])
def test_wilson_s_interval(hits):
    expected = stats.binomtest(hits, 10).proportion_ci(method="wilson")
    assert tables.wilson([1.0] * hits + [0.0] * (10 - hits)) == pytest.approx((hits / 10, *expected))


def rows_with(scenario, errors):
    records = {at: of_failure(at, "") | {"status": "converged", "error": e} for at, e in enumerate(errors, 1)}
    return tables.run_rows(scenario, records)


@pytest.mark.parametrize(
    ("expect", "met", "runs"),
    [
        ("error = { max = 8 }", True, []),
        ("error = { min = 2, max = 7 }", False, [1, 4]),
        ("error = 3", False, [1, 3, 4]),
        ("error = { mean_max = 6 }", True, []),
        ("error = { mean_max = 5 }", False, [3, 4]),
        ("error = { max = 3 }\nwhere.p = 2", True, []),
        ('status = ["diverged", "partitioned"]\nwhere.p = [4]', False, [3, 4]),
        ("detection_rate = 1", False, []),
    ],
)
def test_expectations(tmp_path, expect, met, runs):
    scenario = read_scenario(
        write(tmp_path, f'graph = "ring:3"\np = [2, 4]\nrepeats = 2\n[expect]\n{expect}')
    )
    rows = rows_with(scenario, [1, 3, 4, 8])
    outcome = scenario.expectations[0].check(rows)
    assert (outcome.met, outcome.runs) == (met, runs)
    assert not scenario.expectations[0].check([row | {"status": "failed"} for row in rows]).met


def test_text_stays_text_and_infinity_is_shown(tmp_path):
    (tmp_path / "=$\\x$.csv").write_text("a,b\nb,c\n")
    text = "title = '$\\nonsense$ <b>'\ngraph = ['=$\\x$.csv', 'ring:3', 'ring:4']\nrepeats = 2"
    scenario = read_scenario(write(tmp_path, text))
    summary = tables.summary_rows(scenario, rows_with(scenario, [1e-9, 2e-9, math.inf, 1, 1e308, 0]))
    tables.write_table(tmp_path / "summary.csv", summary)
    first, second, _ = table(tmp_path / "summary.csv")
    assert (first["graph"], second["error"], second["error_n"]) == ("'=$\\x$.csv", "inf", "2")
    files, _ = figures.draw(scenario, summary, tmp_path)
    assert [path.name for path in files] == ["measures.png", "measures.svg", "outcomes.png", "outcomes.svg"]
    assert files[0].read_bytes().startswith(b"\x89PNG")
    assert "2 off the scale" in files[1].read_text()


def test_a_sweep_up_to_an_infinite_exponent_is_drawn(tmp_path):
    scenario = read_scenario(write(tmp_path, 'graph = "ring:3"\np = [2, inf]'))
    files, _ = figures.draw(scenario, tables.summary_rows(scenario, rows_with(scenario, [1, 2])), tmp_path)
    assert "inf" in files[1].read_text().split("<!-- 2 -->")[1]
