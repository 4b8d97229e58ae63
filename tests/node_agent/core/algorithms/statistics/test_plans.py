"""The plans, run by an averager that errs as far as its tolerance lets it."""

import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

from node_agent.core.algorithms.statistics import plan, widest_pass
from node_agent.core.passes import Averaged, Contribution
from node_agent.core.rules import SharedRules
from tests.exact import STATISTICS, WEIGHTS, assert_certified, exactly, readings


def average(asked, contributions, random, sized):
    starts = np.array([asked.start(each) for each in contributions]).reshape(len(contributions), -1)
    assert starts.shape[1] == max(asked.width, 1) and np.isfinite(starts).all()
    least, most = starts.min(axis=0), starts.max(axis=0)
    if np.array_equal(starts, starts.astype(bool)) or starts.shape[1] > 20:
        mean = (starts / len(starts)).sum(axis=0)
    else:
        mean = np.array([float(sum(map(Fraction, column)) / len(column)) for column in starts.T.tolist()])
    with np.errstate(over="ignore"):
        error = min(asked.tolerance, 0.25) * (most / 2 - least / 2) * 2
        middle = mean + random.choice([-1, 1], len(mean)) * error * 0.999
        ends = np.nextafter(middle - error, -np.inf), np.nextafter(middle + error, np.inf)
    parts = [*(np.clip(each, least, most) for each in (middle, *ends)), least, most]
    if math.isinf(asked.tolerance) or asked.void(least if asked.width else least[0]):
        parts[:3] = [np.full_like(least, np.nan)] * 3
    return Averaged(*(part if asked.width else float(part[0]) for part in parts), sized * len(contributions))


def carry_out(statistic, values, weights=None, width=0, tolerance=1e-6, sized=True):
    contributions = list(map(Contribution, values, weights or [1.0] * len(values), range(0, 10**6, 2)))
    steps, passes, random = plan(statistic, width, tolerance), [], np.random.default_rng(len(values))
    try:
        passes.append(next(steps))
        while len(passes) < 50:
            passes.append(steps.send(average(passes[-1], contributions, random, sized)))
    except StopIteration as stop:
        return stop.value, passes
    pytest.fail("the plan does not end")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("statistic", [*STATISTICS, "weighted"])
@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(data=st.data(), size=st.integers(1, 12), tolerance=st.sampled_from([1e-2, 1e-6, 1e-10]))
def test_every_statistic_is_certified(statistic, data, size, tolerance):
    width, values = data.draw(readings(size))
    weights = [data.draw(WEIGHTS) if statistic == "weighted" else 1.0 for _ in values]
    statistic = statistic.replace("weighted", "mean")
    found, _ = carry_out(statistic, values, weights, width, tolerance)
    assert_certified(statistic, tolerance, values, weights, (found.value, found.low, found.high, found.count))


@pytest.mark.parametrize("size", [1, 2, 9, 10, 101])
def test_the_definitions_are_those_of_numpy_and_scipy(size):
    values = np.random.default_rng(size).integers(0, 20, size).astype(float).tolist()
    for statistic in STATISTICS:
        name, _, share = statistic.partition(":")
        expected = scipy.stats.trim_mean(values, float(share)) if share else getattr(np, name)(values)
        assert float(exactly(statistic, values)) == pytest.approx(expected, rel=1e-15)


def test_the_plain_mean_is_one_pass_over_the_values():
    _, (only,) = carry_out("mean", [1.0, 2.0, 6.0])
    assert (only.width, only.tolerance, only.start(Contribution(2.0))) == (0, 1e-6, 2.0)


@pytest.mark.parametrize("outlier", [1e9, -1e300])
def test_an_outlier_does_not_blunt_the_robust_statistics(outlier):
    values = [*np.random.default_rng(0).normal(21, 1, 99).tolist(), outlier]
    assert carry_out("median", values)[0].value == np.median(values)
    assert carry_out("trimmed-mean:0.1", values)[0].value == pytest.approx(scipy.stats.trim_mean(values, 0.1))


def test_a_median_takes_at_most_nine_passes_however_the_values_crowd():
    nested = [1 + sign * 2.0**-power for power in range(53) for sign in (-1, 1)]
    found, passes = carry_out("median", [-1e308, *nested, 1e308])
    assert len(passes) == 9 and found.low <= 1 <= found.high < found.low + 2**-28


@pytest.mark.parametrize("statistic", STATISTICS)
def test_messages_do_not_grow_with_the_nodes(statistic):
    widths = [
        max(each.width for each in carry_out(statistic, np.linspace(0, 1, size).tolist())[1])
        for size in (100, 400)
    ]
    assert widths[0] == widths[1] <= widest_pass(statistic, 0)


@pytest.mark.parametrize("statistic", STATISTICS)
def test_the_plans_count_the_nodes_where_the_algorithm_cannot(statistic):
    values = [None, *np.linspace(1, 2, 40).tolist()]
    found, _ = carry_out(statistic, values, sized=False)
    assert_certified(statistic, 1e-6, values, [1] * 41, (found.value, found.low, found.high, found.count))


def test_a_relay_does_not_double_a_long_vector():
    values = [None, *np.random.default_rng(0).normal(size=(2, 5000))]
    found, passes = carry_out("mean", values, width=5000)
    assert max(each.width for each in passes) == widest_pass("mean", 5000) == 5002
    assert found.value == pytest.approx((values[1] + values[2]) / 2, abs=1e-5)


def test_spellings():
    def spelt(statistic):
        return SharedRules(statistic=statistic).statistic

    assert spelt("trimmed-mean:.10") == spelt("trimmed-mean:1e-1") == "trimmed-mean:0.1"
    for wrong in [
        "mode",
        "median:2",
        "trimmed-mean",
        "trimmed-mean:0.5",
        "trimmed-mean:-1",
        "trimmed-mean:nan",
    ]:
        with pytest.raises(ValueError, match="trimmed-mean:F"):
            spelt(wrong)
