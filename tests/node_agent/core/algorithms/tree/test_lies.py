"""Lies on the tree. In GRID node 4 is the root, and node 1 lies between it and the leaves 0 and 2."""

import struct

import pytest

import schatten
from node_agent.core.state import HEADER_BYTES
from tests.node_agent.core.algorithms.tree.test_tree import assert_nearest, simulate
from tests.oracle import comparable, seeded_values

GRID = "grid:3x3"
ROOT, INNER, LEAF = "4", "1", "0"


class TreeLiar(schatten.Behaviour):
    def alter(self, draft):
        if draft.has_estimate:
            self.update = draft.node.algorithm.update
            state = draft.schema.unpack(draft.story.state)
            self.lie(draft, state)
            self.tell(draft, state)

    def tell(self, draft, state):
        draft.story = draft.story._replace(state=draft.schema.pack(draft.story.state[:HEADER_BYTES], state))


class FalsePartialSum(TreeLiar):
    def lie(self, draft, state):
        if state.tail:
            state.tail[-1] += 2.0**20


class WithheldPartialSum(TreeLiar):
    def lie(self, draft, state):
        state.tail = []


class FalseTotal(TreeLiar):
    def lie(self, draft, state):
        if state[self.update.end]:
            state[self.update.estimate] += 0.25


class Usurper(TreeLiar):
    def lie(self, draft, state):
        state[self.update.rank] = 1e6


class MadeUpChild(schatten.Behaviour):
    """Echoes the root as a child that has added up, and adds that up truly."""

    def alter(self, draft):
        update, story = draft.has_update and draft.node.algorithm.update, draft.story
        if update and update.levels.of(story.state) and not update.end.of(story.state):
            at = draft.links.index(int(ROOT))
            child = update.levels.replaced(update.parent.replaced(story.echo[at], int(INNER)), 1.0)
            draft.story = story._replace(echo=(*story.echo[:at], child, *story.echo[at + 1 :]))
            draft.make_it_add_up()


class ForgedTotal(schatten.Behaviour):
    """Echoes another total than the root has sent, and hands that down truly."""

    def alter(self, draft):
        story, at = draft.story, draft.links.index(int(ROOT)) if int(ROOT) in draft.links else None
        if draft.has_update and at is not None and draft.node.algorithm.update.end.of(story.state):
            draft.story = story._replace(
                echo=(*story.echo[:at], draft.shifted(story.echo[at], 9), *story.echo[at + 1 :])
            )
            draft.make_it_add_up()


LIES = [
    (FalsePartialSum, INNER, "update-rule"),
    (WithheldPartialSum, INNER, "update-rule"),
    (FalseTotal, INNER, "update-rule"),
    (FalseTotal, ROOT, "update-rule"),
    (MadeUpChild, INNER, "echoed-estimate"),
    (ForgedTotal, INNER, "echoed-estimate"),
    (Usurper, LEAF, "flood-rule"),
]


def assert_caught(result, liar, **shape):
    assert_nearest(result, seeded_values(result, **shape))
    assert [each.node for each in result.excluded] == [liar]
    assert len(result.verdict.caught) == 1 and not result.verdict.falsely_accused


@pytest.mark.parametrize("detect", ["echo", "signed"])
@pytest.mark.parametrize(("lie", "liar", "check"), LIES)
def test_each_lie_is_caught_in_the_round_in_which_it_is_told(lie, liar, check, detect):
    result = simulate(GRID, faults=[schatten.Fault(kind=lie, node=liar, round=2)], detect=detect)
    assert_caught(result, liar)
    assert result.verdict.caught[0].rounds == 0 and result.excluded[0].reason == check


@pytest.mark.parametrize(("lie", "liar", "check"), LIES)
def test_with_no_detection_each_does_harm_and_the_run_still_ends(lie, liar, check):
    result = simulate(GRID, faults=[schatten.Fault(kind=lie, node=liar, round=2)], detect="off")
    assert result.status == "diverged" and result.rounds < 400


@pytest.mark.slow
@pytest.mark.parametrize(("lie", "liar", "check"), LIES)
def test_processes_catch_them_as_the_simulator_does(lie, liar, check):
    options = {"faults": [schatten.Fault(kind=lie, node=liar, round=2)], "timeout": 60}
    real = simulate(GRID, engine="processes", **options)
    assert_caught(real, liar)
    assert comparable(real) == comparable(simulate(GRID, **options))


@pytest.mark.parametrize(
    ("liar", "detect"),
    [
        (LEAF, "echo"),
        *(pytest.param(*each, marks=pytest.mark.slow) for each in [(ROOT, "echo"), (INNER, "signed")]),
    ],
)
@pytest.mark.parametrize(
    "kind",
    [
        "stubborn",
        "bias",
        "noise",
        "garbage",
        "sign-flip",
        "forge-estimate",
        "forge-weight",
        "phantom",
        "forge-stop",
    ],
)
def test_the_built_in_lies_fire_and_are_caught(kind, liar, detect):
    assert_caught(simulate(GRID, faults=[f"{kind}:{liar}@3"], detect=detect), liar)


def test_a_lie_in_any_round_of_a_later_cycle_is_caught():
    first, second = (each.rounds for each in simulate("ring:5", cycles=2).cycles)
    for round_ in range(first + 1, first + second + 1):
        fault = f"bias:1@{round_}:size=1e-320:duration=1"
        assert_caught(simulate("ring:5", cycles=2, faults=[fault]), "1", cycles=2)


class Whisperer(FalsePartialSum):
    """Lies to its parent alone."""

    per_neighbour = True

    def lie(self, draft, state):
        if draft.recipient == state[self.update.parent]:
            super().lie(draft, state)


def test_under_signed_two_stories_prove_a_false_sum_to_the_other_neighbours():
    assert_caught(simulate(GRID, faults=[schatten.Fault(kind=Whisperer, node=INNER)], detect="signed"), INNER)


@pytest.mark.parametrize(("detect", "misled"), [("signed", set()), ("echo", {"0", "2"})])
def test_only_signatures_keep_a_forged_total_from_a_program_that_is_about_to_return(detect, misled):
    def program(node):
        return node.average(float(node.name)).mean

    options = {"algorithm": "tree", "engine": "simulator", "detect": detect, "method": "metropolis"}
    result = schatten.launch(GRID, program, faults=[schatten.Fault(kind=ForgedTotal, node=INNER)], **options)
    assert {each["accused"] for each in result.events if each["type"] == "detection"} == {INNER}
    assert {
        name for name, mean in result.returns.items() if name != INNER and mean not in (4, 35 / 8)
    } == misled


class Scrambler(schatten.Behaviour):
    """Puts a hard number anywhere after the header, in a field or in a digit."""

    NUMBERS = (0.0, -0.0, 1.0, -1.0, 0.5, 2.0, 5e-324, 2.0**53, 1e18, -1e308, 1.7976931348623157e308)

    def alter(self, draft):
        if draft.has_estimate:
            state = bytearray(draft.story.state)
            for _ in range(3):
                at = draft.random.randrange(HEADER_BYTES, len(state), 8)
                struct.pack_into("<d", state, at, draft.random.choice(self.NUMBERS))
            draft.story = draft.story._replace(state=bytes(state))


@pytest.mark.parametrize("seeds", [range(10), pytest.param(range(10, 150), marks=pytest.mark.slow)], ids=str)
def test_with_no_detection_no_number_makes_an_honest_node_fail_or_hang(seeds):
    for seed in seeds:
        fault = schatten.Fault(kind=Scrambler, node=str(seed % 4), round=1 + seed % 17)
        options = {"seed": seed, "cycles": 3, "width": [None, 2][seed % 3 == 0], "detect": "off"}
        result = simulate("path:4", faults=[fault], max_rounds=1000, **options)
        assert result.status != "max-rounds" and not result.verdict.falsely_accused
