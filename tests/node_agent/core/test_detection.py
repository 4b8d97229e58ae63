import itertools
import math
import struct

import networkx as nx
import pytest

from node_agent.core.state import HEADER_BYTES, REGROUP, Header
from node_agent.faults import Behaviour
from orchestrator import ClusterError, Fault, run
from protocol.messages import Notice, Story
from tests.campaign import listed
from tests.oracle import assert_certified, seeded_values

GRAPH = "grid:3x3"
CHECKS = {
    "stubborn": "update-rule",
    "bias": "update-rule",
    "noise": "update-rule",
    "forge-estimate": "echoed-estimate",
    "forge-weight": "echoed-weight",
    "phantom": "phantom",
    "forge-stop": "flood-rule",
    "forge-gradient": "weight-rule",
}


def simulate(graph, *faults, **options):
    return run(graph, engine="simulator", faults=faults, max_rounds=20_000, **options)


def assert_only_excluded(result, *nodes, **shape):
    assert_certified(result, seeded_values(result, **shape))
    assert [each.node for each in result.excluded] == list(nodes)
    assert result.verdict.falsely_accused == []


@pytest.mark.parametrize("detect", ["echo", "signed"])
@pytest.mark.parametrize(("kind", "check"), CHECKS.items())
def test_each_lie_is_caught_by_its_check(kind, check, detect):
    result = simulate(GRAPH, f"{kind}:4@7", detect=detect)
    assert_only_excluded(result, "4")
    assert result.excluded[0].reason == check
    assert result.verdict.caught[0].rounds == 0


@pytest.mark.parametrize("detect", ["echo", "signed"])
@pytest.mark.parametrize("form", ["nan", "inf", "huge", "shape", "bytes"])
@pytest.mark.parametrize("width", [None, 3])
def test_garbage_poisons_no_one(form, width, detect):
    assert_only_excluded(
        simulate("ring:5", f"garbage:4@3:form={form}", width=width, detect=detect), "4", width=width
    )


def test_a_lie_of_one_bit_in_one_round_is_caught():
    result = simulate(GRAPH, "bias:4@12:size=1e-320:duration=1")
    assert_only_excluded(result, "4")
    seen = next(event for event in result.events if event["type"] == "detection")
    assert float(seen["received"]) == math.nextafter(float(seen["expected"]), math.inf)


def test_echo_misses_an_equivocator_and_says_so():
    result = simulate(GRAPH, "equivocate:4@5")
    assert [event["type"] for event in result.events if event["type"] != "fallback"] == ["injection"]
    assert (result.status, result.mean, result.verdict.missed) == ("diverged", None, ["equivocate:4@5"])
    assert_only_excluded(simulate(GRAPH, "equivocate:4@5", detect="signed"), "4")


class TwoFaced(Behaviour):
    """Forges no echo: it begins with another value for each neighbour, and keeps each story up."""

    per_neighbour = retells = True

    def alter(self, draft):
        if draft.round == 1:
            draft.story = draft.story._replace(value=struct.pack("<2d", 1, 0.5 + draft.recipient / 1000))
        draft.retell()


def test_signatures_expose_two_stories_that_each_pass_all_checks():
    result = simulate(GRAPH, Fault(kind=TwoFaced, node="4"), detect="signed")
    assert_only_excluded(result, "4")
    assert (result.excluded[0].reason, result.excluded[0].round) == ("equivocation", 3)


def test_under_echo_an_accusation_is_believed():
    result = simulate(GRAPH, "accuse:4@5:target=1")
    assert ([each.node for each in result.excluded], result.verdict.falsely_accused) == (["1"], ["1"])


@pytest.mark.parametrize("round_", [1, 2, 3, 9])
def test_under_signed_the_accuser_goes_and_the_accused_stays(round_):
    result = simulate(GRAPH, f"accuse:4@{round_}:target=1", detect="signed")
    assert_only_excluded(result, "4")
    assert result.excluded[0].reason == "false-accusation"


class Impersonator(Behaviour):
    """Passes on an accusation of node 1 that node 2 never made."""

    def alter(self, draft):
        draft.notices = (Notice(1, 2, draft.round, "update-rule", (b"x" * 80,)),)


def test_under_signed_hearsay_without_evidence_harms_no_one():
    assert_only_excluded(simulate(GRAPH, Fault(kind=Impersonator, node="4", round=4), detect="signed"))


class Whisperer(Behaviour):
    """Lies to its first neighbour only, once."""

    per_neighbour = True

    def alter(self, draft):
        if draft.recipient == draft.links[0]:
            draft.estimate += 1


@pytest.mark.parametrize("detect", ["echo", "signed"])
def test_the_news_reaches_neighbours_that_heard_no_lie(detect):
    assert_only_excluded(
        simulate("ring:8", Fault(kind=Whisperer, node="4", round=5, duration=1), detect=detect), "4"
    )


class Prophet(Behaviour):
    """Follows a wave, forged into its echo, that begins in the far future."""

    def alter(self, draft):
        wave = Header(REGROUP, 0, 0, 2**60, draft.links[0], 0).pack()
        draft.story = Story(draft.round, wave, draft.story.links, echo=(wave, *draft.story.echo[1:]))


def test_a_forged_epoch_cannot_keep_the_nodes_regrouping():
    assert_only_excluded(simulate("ring:6", Fault(kind=Prophet, node="3", round=4, duration=1)), "3")


EDITS = {
    "negative round": lambda story: story._replace(round=-1),
    "float round": lambda story: story._replace(round=float(story.round)),
    "text state": lambda story: story._replace(state="abc"),
    "no links": lambda story: story._replace(links=None),
    "padding": lambda story: story._replace(state=story.state[:3] + b"\7" + story.state[4:]),
    "list": lambda story: story._replace(echo=list(story.echo)),
}


class Editor(Behaviour):
    def __init__(self, edit):
        self.edit = edit

    def alter(self, draft):
        draft.story = EDITS[self.edit](draft.story)
        if self.edit == "list":
            draft.make_it_add_up()


@pytest.mark.parametrize("detect", ["echo", "signed"])
@pytest.mark.parametrize("edit", EDITS)
def test_an_odd_story_is_judged_as_it_arrives(edit, detect):
    fault = Fault(kind=Editor, node="2", round=2, parameters={"edit": edit})
    result = simulate("ring:5", fault, detect=detect)
    # On the wire a list is a tuple, so that one is no lie.
    assert_only_excluded(result, *["2"] * (edit != "list"))
    assert result.verdict.missed == []


def test_a_notice_that_cannot_be_sent_is_the_behaviours_mistake():
    class Unsendable(Behaviour):
        def alter(self, draft):
            draft.notices = [Notice(object(), 2, draft.round, "update-rule")]

    with pytest.raises(ClusterError, match="Unsendable raised TypeError"):
        simulate("ring:5", Fault(kind=Unsendable, node="2"))


class Scrambler(Behaviour):
    """Damages one field of the story, at random."""

    def alter(self, draft):
        random, story = draft.random, draft.story
        name = random.choice([name for name in story._fields[1:] if getattr(story, name)])
        draft.story = story._replace(**{name: self.damage(getattr(story, name), random)})

    def damage(self, field, random):
        if isinstance(field, float):
            return random.choice([math.nan, 1e308, -1e149])
        if isinstance(field, bytes):
            at = random.randrange(len(field) + 1) // 8 * 8
            number = struct.pack("<d", random.choice([math.nan, math.inf, 1.7e308, -1.7e308, 5e-324, -1.0]))
            filler = random.choice([number, random.randbytes(8), b"", b"\0"])
            return field[:at] + filler + field[at + 8 :]
        at = random.randrange(len(field))
        return (*field[:at], self.damage(field[at], random), *field[at + 1 :])


@pytest.mark.parametrize("detect", ["echo", "signed", "off"])
def test_no_damaged_story_crashes_a_node_or_frames_an_honest_one(detect):
    for seed in range(60):
        options = [{}, {"guard": "parallel"}, {"p": 6, "width": 2}][seed % 3]
        fault = Fault(kind=Scrambler, node="2", round=1 + seed % 11, duration=1 + seed % 2)
        result = simulate("ring:4", fault, detect=detect, seed=seed, **options)
        assert {each.node for each in result.excluded} <= {"2"}, seed
        assert result.verdict.falsely_accused == [], seed
        if detect != "off" or result.status == "converged":
            assert_certified(result, seeded_values(result, seed, width=options.get("width")))


@pytest.mark.parametrize("kind", [*CHECKS, "garbage", "equivocate", "accuse"])
def test_with_detection_off_the_run_ends_with_an_honest_status(kind):
    result = simulate("grid:2x3", f"{kind}:1@5", detect="off")
    if result.status == "converged":
        assert_certified(result, seeded_values(result))
    else:
        assert (result.status, result.mean) == ("diverged", None)


def test_with_detection_off_all_follow_a_stubborn_node():
    result = run("ring:6", [0, 0, 0, 0, 0, 60], engine="simulator", detect="off", faults=["stubborn:5"])
    assert result.status == "diverged"
    assert list(result.estimates.values()) == pytest.approx([60] * 6, abs=0.01)
    assert result.verdict.error == pytest.approx(60, abs=0.01)


@pytest.mark.parametrize("fault", ["crash:2", "forge-stop:2", "forge-estimate:2", "cut:2,3"])
@pytest.mark.parametrize("graph", ["ring:7", "path:6"])
def test_a_fault_in_any_round(graph, fault):
    clean = run(graph, engine="simulator", cycles=2, tolerance=1e-2)
    for round_ in range(1, clean.rounds + 2):
        result = simulate(graph, f"{fault}@{round_}", cycles=2, tolerance=1e-2)
        assert_certified(result, seeded_values(result, cycles=2), 1e-2)
        fired = not result.verdict.never_fired
        assert fired == (round_ <= clean.rounds)
        assert [each.node for each in result.excluded] == ["2"] * (fired and not fault.startswith("cut"))


def test_split_survivors_certify_their_own_means():
    result = run("path:5", [1, 3, 100, 10, 20], engine="simulator", faults=["stubborn:2@3"])
    assert (result.status, result.mean) == ("partitioned", None)
    assert [(group.nodes, round(group.mean, 4)) for group in result.groups] == [
        (["0", "1"], 2),
        (["3", "4"], 15),
    ]


@pytest.mark.parametrize("engine", ["simulator", "processes"])
def test_a_cut_excludes_no_one_even_if_it_isolates_a_node(engine):
    result = run("path:3", [1, 3, 50], engine=engine, faults=["cut:1,2@2"], timeout=1)
    assert (result.status, result.excluded, result.verdict.harmless) == ("partitioned", [], ["cut:1,2@2"])
    assert [(group.nodes, round(group.mean, 4)) for group in result.groups] == [(["0", "1"], 2), (["2"], 50)]
    assert "exclusion" not in [event["type"] for event in result.events]


def test_a_leaf_that_stalls_past_the_timeout_is_excluded():
    result = run("path:3", [1, 3, 50], engine="simulator", faults=["slow:2@2:seconds=9"])
    assert (result.mean, [each.node for each in result.excluded]) == (pytest.approx(2), ["2"])


def test_the_diameter_may_grow():
    result = simulate(nx.wheel_graph(30), "bias:0@4")
    assert_only_excluded(result, "0")


@pytest.mark.parametrize(
    "options",
    [{"method": method} for method in ("metropolis", "max-degree", "best-constant", "fdla")]
    + [
        {"guard": guard, "schedule": schedule}
        for guard, schedule in itertools.product(
            ("floor", "project", "parallel", "none"), ("joint", "sequential")
        )
    ],
    ids=str,
)
@pytest.mark.parametrize("detect", ["echo", "signed"])
def test_detection_with_every_method_guard_and_schedule(options, detect):
    assert_only_excluded(simulate("grid:2x3", "forge-weight:0@6", detect=detect, **options), "0")


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 100, 25))
def test_a_small_campaign(first):
    assert [failure for number in range(first, first + 25) if (failure := listed.attempt(number)[1])] == []


def test_a_number_and_a_vector_of_one_give_the_same_history():
    for seed in range(24):
        kind = [*CHECKS][seed % len(CHECKS)]
        fault = f"{kind}:{seed % 6}@{1 + seed % 23}:duration=1" + ":size=1e-300" * (kind != "stubborn")
        number, vector = (simulate("grid:2x3", fault, seed=seed, width=width) for width in (None, 1))
        assert (number.events, number.mean) == (vector.events, vector.mean[0]), fault


class Nudger(Behaviour):
    """Moves one word of a state, sent or echoed, to the next bit pattern."""

    def alter(self, draft):
        states = [draft.story.state, *draft.story.echo]
        which = draft.random.choice([0, draft.random.randrange(len(states))])
        state = bytearray(states[which])
        state[draft.random.randrange(HEADER_BYTES, len(state), 8)] ^= 1
        states[which] = bytes(state)
        draft.story = draft.story._replace(state=states[0], echo=tuple(states[1:]))


@pytest.mark.parametrize("damage", [Nudger, Scrambler])
def test_damage_is_judged_alike_in_a_number_and_in_a_vector_of_one(damage):
    for seed in range(24):
        fault = Fault(kind=damage, node=str(seed % 6), round=1 + seed % 17, duration=1)
        number, vector = (
            simulate("grid:2x3", fault, seed=seed, width=width, tolerance=1e-3) for width in (None, 1)
        )
        assert (number.excluded, number.rounds) == (vector.excluded, vector.rounds), seed
        # A story that lists no links is a cut of them all.
        assert bool(number.excluded or len(number.groups) > 1) != bool(number.verdict.never_fired), seed
