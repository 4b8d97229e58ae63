import numpy as np
import pytest
import scipy.stats

from node_agent.programs.mixing import mixing_rule


def mixed(rule, own, others, weights):
    """Each value is cut in two segments, as a long one is."""
    halves = [np.array_split(np.array(each, float), 2) for each in (own, *others)]
    return np.concatenate(list(mixing_rule(rule)(halves[0], halves[1:], weights)))


def test_linear_is_a_row_of_the_matrix():
    values, weights = np.random.default_rng(0).normal(size=(4, 6)), [0.5, 0.7, -0.1]
    expected = np.array([1 - sum(weights), *weights]) @ values
    np.testing.assert_allclose(mixed("linear", values[0], values[1:], weights), expected)


def test_trimmed_is_the_trimmed_mean():
    values = np.random.default_rng(1).normal(size=(8, 6))
    expected = scipy.stats.trim_mean(values, 2 / 8)
    np.testing.assert_allclose(mixed("trimmed:2", values[0], values[1:], [0.1] * 7), expected)


def test_outliers_leaves_out_the_farthest_whatever_its_weight():
    own, near, far = [0, 0], [1, 1], [0, 9]
    assert mixed("outliers:1", own, [far, near], [0.9, 0.1]).tolist() == [0.1, 0.1]


@pytest.mark.parametrize("rule", ["trimmed:1", "outliers:2"])
def test_with_too_few_neighbours_a_node_keeps_its_value(rule):
    assert mixed(rule, [1, 2], [[5, 5]], [0.5]).tolist() == [1, 2]


@pytest.mark.parametrize("rule", ["trimmed", "outliers"])
@pytest.mark.parametrize("lie", [50, -1e9, 1e200, 1.7e308, -1.7e308])
def test_far_lies_leave_a_node_among_the_honest(rule, lie):
    random = np.random.default_rng(2)
    for _ in range(20):
        liars = random.integers(1, 3)
        honest = random.random((liars + random.integers(1, 4), 4))
        others = random.permutation([*honest[1:], *np.full((liars, 4), lie)])
        result = mixed(f"{rule}:{liars}", honest[0], others, random.uniform(-0.3, 1, len(others)).tolist())
        assert (honest.min(0) - 1e-15 <= result).all() and (result <= honest.max(0) + 1e-15).all()


@pytest.mark.parametrize("name", ["median", "trimmed", "trimmed:-1", "outliers:1.5", 1])
def test_an_unknown_rule_lists_the_known(name):
    with pytest.raises(ValueError, match="'trimmed:N' and 'outliers:N'"):
        mixing_rule(name)
