"""Faults in programs, against the matrix model."""

import numpy as np
import pytest

import schatten
from node_agent.programs.outline import CHUNK_NUMBERS
from orchestrator.runs.faults import KINDS, LINK_KINDS
from tests.orchestrator.programs.test_launch import mixing, simulate

VALUES = np.arange(6.0) ** 2


def without(matrix, *links):
    matrix = matrix.copy()
    for i, j in links:
        matrix[[i, j], [i, j]] += matrix[i, j]
        matrix[[i, j], [j, i]] = 0
    return matrix


@pytest.fixture(scope="module")
def matrix():
    return simulate("ring:6", mixing).matrix()[0].toarray()


@pytest.mark.parametrize(
    ("fault", "lost", "reason"),
    [
        ("crash:3@5", [(2, 3), (3, 4)], "silent"),
        ("freeze:3@5", [(2, 3), (3, 4)], "silent"),
        ("cut:2,3@5", [(2, 3)], None),
        *(
            (f"garbage:3@5:form={form}", [(2, 3), (3, 4)], "malformed")
            for form in ("nan", "inf", "shape", "bytes")
        ),
    ],
)
@pytest.mark.parametrize("shape", [(6,), (6, 1, 1)])
def test_a_lost_neighbours_weight_goes_back_to_the_self_weight(matrix, fault, lost, reason, shape):
    result = simulate("ring:6", mixing, VALUES.reshape(shape), faults=[fault])
    power = np.linalg.matrix_power
    expected = power(without(matrix, *lost), 8) @ power(matrix, 4) @ VALUES
    for node in (0, 1, 2, 4, 5):
        assert result.returns[node] == pytest.approx(expected[node], abs=1e-12)
    assert [(each.node, each.round, each.reason) for each in result.excluded] == [("3", 5, reason)] * bool(
        reason
    )
    np.testing.assert_allclose(result.matrix()[0].toarray(), without(matrix, *lost), atol=1e-15)
    assert result.records["3"]["x"].rounds[3] == 4


class Doubling(schatten.Behaviour):
    per_neighbour = True

    def alter(self, draft):
        if draft.recipient == 0:
            draft.estimate = 2 * draft.estimate


class Mute(schatten.Behaviour):
    def alter(self, draft):
        draft.withheld = True


@pytest.mark.parametrize(
    ("kind", "to_first", "to_last"),
    [
        ("bias", [1, 2.1, 3.1], [1, 2.1, 3.1]),
        ("stubborn", [1, 1, 1], [1, 1, 1]),
        ("sign-flip", [1, -2, -3], [1, -2, -3]),
        (Doubling, [1, 4, 6], [1, 2, 3]),
        (Mute, [1, None, None], [1, None, None]),
    ],
)
def test_a_lie_alters_what_a_program_sends(kind, to_first, to_last):
    def program(node):
        return [node.exchange({"x": float(step)}).get("1", {}).get("x") for step in (1, 2, 3)]

    result = simulate("path:3", program, faults=[schatten.Fault(kind=kind, node="1", round=2)])
    assert (result.returns["0"], result.returns["2"]) == (to_first, to_last)
    assert result.events[0] | {"type": "injection", "round": 2, "node": "1"} == result.events[0]


def test_noise_is_within_its_size_and_drawn_anew():
    heard = simulate(
        "path:2", lambda node: [node.exchange(0.0) for _ in range(9)], faults=["noise:1"]
    ).returns["0"]
    assert len({each["1"] for each in heard}) == 9 and all(abs(each["1"]) <= 0.1 for each in heard)


@pytest.mark.parametrize("rule", ["trimmed:1", "outliers:1"])
@pytest.mark.parametrize("fault", ["bias:0:size=1000", "garbage:0:form=huge"])
def test_a_robust_rule_holds_where_the_linear_one_is_dragged_away(rule, fault):
    def honest(rule):
        result = simulate(
            "complete:6", mixing, VALUES, faults=[fault], parameters={"rule": rule, "rounds": 30}
        )
        return np.array([result.returns[node] for node in range(1, 6)])

    robust = honest(rule)
    assert robust.min() > 1 and robust.max() < 25 and np.ptp(robust) < 1e-6
    assert np.abs(honest("linear")).min() > 100


def test_nan_in_a_late_chunk_reaches_no_one():
    class Late(schatten.Behaviour):
        def alter(self, draft):
            draft.estimate[-1] = np.nan

    def program(node):
        return node.mix(np.full(2 * CHUNK_NUMBERS + 1, 3.0 * int(node.name)))[[0, -1]].tolist()

    result = simulate("path:3", program, faults=[schatten.Fault(kind=Late, node="2")], method="metropolis")
    assert result.returns["1"] == [3, 2] and [each.node for each in result.excluded] == ["2"]


def test_a_behaviour_that_raises_is_named():
    class Mistyped(schatten.Behaviour):
        def alter(self, draft):
            draft.estimate = draft.estimat

    with pytest.raises(schatten.ClusterError, match=r"Mistyped raised .*no 'estimat'.* in round 1"):
        simulate("ring:3", mixing, faults=[schatten.Fault(kind=Mistyped, node="1")])


@pytest.mark.parametrize("kind", [each for each in KINDS if each not in LINK_KINDS])
def test_every_fault_of_a_node_either_strikes_a_mix_or_is_said_not_to(kind):
    fault = f"{kind}:{'1,2' if kind == 'collude' else '1'}@2"
    result = simulate("ring:3", mixing, faults=[fault], method="metropolis", parameters={"rounds": 3})
    assert bool(result.events) != (result.notes == [f"The fault {fault} never fired."])


def averaging(node):
    first = node.average(node.value)
    x = node.mix(node.mix(node.value))
    return first.mean, first.rounds, node.average([node.value]).mean[0], x


def test_a_liar_in_an_average_is_caught_and_stays_out():
    result = simulate("ring:6", averaging, VALUES, faults=["bias:3@6"])
    assert [each.node for each in result.excluded] == ["3"] and result.excluded[0].round in (6, 7)
    assert result.returns["0"][0:3:2] == pytest.approx([np.delete(VALUES, 3).mean()] * 2, abs=1e-4)


@pytest.mark.parametrize(
    "before_the_end", [0, *(pytest.param(each, marks=pytest.mark.slow) for each in (1, 2))]
)
@pytest.mark.parametrize("after", ["nothing", "more calls", "the same again"])
def test_a_crash_in_the_last_rounds_of_an_average_leaves_no_one_behind(before_the_end, after):
    def program(node):
        first = node.average(node.value)
        if after == "more calls":
            node.mix(node.mix(1.0))
        last = (
            first
            if after == "nothing"
            else node.average([node.value] if after == "more calls" else node.value)
        )
        return first, last

    ends = simulate("ring:6", program, VALUES, method="metropolis").returns["0"][0].rounds
    result = simulate(
        "ring:6", program, VALUES, method="metropolis", faults=[f"crash:3@{ends - before_the_end}"]
    )
    assert [each.node for each in result.excluded] == ["3"]
    means = {6: VALUES.mean(), 5: np.delete(VALUES, 3).mean()}
    for first, last in result.returns.values():
        assert first.mean == pytest.approx(means[first.nodes], abs=1e-4)
        assert after == "nothing" or last.mean == pytest.approx(means[5], abs=1e-4)
    assert result.returns["2"][0].nodes == 5


def test_a_node_that_returns_early_is_gone_but_not_excluded():
    def program(node):
        seen = []
        for _ in range(1 if node.name == "0" else 3):
            seen.append(sorted(node.exchange(0)))
        return seen if node.name == "0" else (seen, node.neighbours, node.average(node.value).mean)

    result = simulate("ring:4", program, [100, 1, 2, 3])
    assert result.returns["1"] == ([["0", "2"], ["2"], ["2"]], ("2",), pytest.approx(2, abs=1e-5))
    assert result.excluded == result.events == []
