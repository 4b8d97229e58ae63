"""What the JSON of a run on several hosts must say."""

from fractions import Fraction


def assert_same(result, simulated):
    """Bit for bit, in all that does not describe processes."""
    for key in simulated.keys() - {"seconds", "pids", "refused"}:
        assert result[key] == simulated[key], key


def assert_groups(result, *groups):
    """Each of `groups` maps its nodes to their values."""
    found = {frozenset(each["nodes"]): each for each in result["groups"]}
    assert found.keys() == set(map(frozenset, groups))
    for values in groups:
        group, truth = found[frozenset(values)], sum(map(Fraction, values.values())) / len(values)
        assert group["bounds"][0] <= truth <= group["bounds"][1]
        assert abs(group["mean"] - truth) <= 1e-6 * (max(values.values()) - min(values.values()))
        assert {result["estimates"][name] for name in values} == {group["mean"]}
