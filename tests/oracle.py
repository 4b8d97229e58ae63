"""What a result must satisfy, worked out in exact arithmetic and without the product's code."""

import math
from fractions import Fraction

import numpy as np


def exact_mean(values):
    return sum(map(Fraction, values)) / len(values)


def seeded_values(result, seed=0, cycles=1, width=None):
    """The last cycle's documented default values, by node name."""
    shape = (cycles, result.nodes, width) if width else (cycles, result.nodes)
    return dict(zip(result.names, np.random.default_rng(seed).random(shape)[-1], strict=True))


def assert_certified(result, values, tolerance=1e-6):
    """Each group holds one answer, within tolerance of its own exact mean, and inside true bounds."""
    assert result.status in ("converged", "partitioned"), f"{result.status}: {result.reason}"
    values = {str(name): np.ravel(value).astype(float) for name, value in values.items()}
    grouped = [name for group in result.groups for name in group.nodes]
    assert sorted(grouped + [each.node for each in result.excluded]) == sorted(values)
    assert sorted(grouped) == sorted(result.estimates)
    for group in result.groups:
        assert all(np.array_equal(result.estimates[name], group.mean) for name in group.nodes)
        columns = np.array([values[name] for name in group.nodes]).T.tolist()
        answers = [np.ravel(each).tolist() for each in (group.mean, *group.bounds)]
        for column, mean, low, high in zip(columns, *answers, strict=True):
            truth = exact_mean(column)
            assert Fraction(low) <= truth <= Fraction(high), f"{float(truth)} is outside [{low}, {high}]"
            allowed = Fraction(tolerance) * (Fraction(max(column)) - Fraction(min(column)))
            float64 = 8 * Fraction(math.ulp(max(map(abs, column))))
            assert abs(Fraction(mean) - truth) <= max(allowed, float64), f"{mean} is far from {float(truth)}"


def comparable(result):
    """The parts of a result that must not depend on the engine or the barrier."""
    data = result.to_json()
    return {key: value for key, value in data.items() if key not in ("seconds", "pids", "refused")}
