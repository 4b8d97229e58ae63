"""Attacks written against the code, by one liar within the threat model."""

import struct
from dataclasses import replace

import networkx as nx
import pytest

from node_agent.core.events import Answer
from node_agent.core.node import Node
from node_agent.core.passes import Contribution
from node_agent.core.rules import OUTAGE_ROUNDS_MAX, SILENT_ROUNDS_MAX
from node_agent.core.state import REGROUP, Header, has_fields
from node_agent.faults import Behaviour
from orchestrator import Fault, Settings, run
from orchestrator.engines.keyrings import keyrings_for
from orchestrator.engines.simulator import Simulation
from orchestrator.runs import outcome
from orchestrator.runs.job import prepare
from orchestrator.runs.ledger import Ledger
from protocol.codec import encode
from protocol.messages import Notice
from tests.oracle import assert_certified, seeded_values

MODES = ["echo", "signed"]
GRAPH = "grid:2x3"


def attack(alter=None, listen=None, *, graph=GRAPH, node="1", round_=1, duration=None, faults=(), **options):
    methods = {
        "alter": staticmethod(alter or (lambda _: None)),
        "listen": staticmethod(listen or (lambda _: None)),
    }
    liar = Fault(kind=type("Liar", (Behaviour,), methods), node=node, round=round_, duration=duration)
    return run(graph, engine="simulator", faults=[liar, *faults], max_rounds=5000, **options)


def assert_harmless(result, *excluded, cycles=1):
    assert_certified(result, seeded_values(result, cycles=cycles))
    assert sorted(each.node for each in result.excluded) == list(excluded)
    assert result.verdict.falsely_accused == []


def edit(draft, **fields):
    draft.story = draft.story._replace(**fields)


@pytest.mark.parametrize("detect", MODES)
@pytest.mark.parametrize("name", ["gradient", "rounding", "slow-highest", "fast"])
def test_no_flooded_number_is_the_liars_to_pick(name, detect):
    def alter(draft):
        if draft.has_update and draft.story.step[0] & 2:
            field = next(each for each in draft.schema.fields if each.name == name)
            edit(draft, state=field.replaced(draft.story.state, 7.0))

    result = attack(alter, detect=detect)
    assert_harmless(result, "1")
    assert (result.excluded[0].reason, result.verdict.caught[0].rounds) == ("flood-rule", 0)


@pytest.mark.parametrize("detect", MODES)
def test_a_weight_of_minus_zero_convicts_no_one_else(detect):
    def alter(draft):
        if draft.has_update:
            edit(draft, weights=struct.pack("<d", -0.0) + draft.story.weights[8:])
            draft.make_it_add_up()

    assert_harmless(attack(alter, round_=4, duration=1, detect=detect), "1")


@pytest.mark.parametrize("detect", MODES)
@pytest.mark.parametrize("schedule", ["joint", "sequential"])
def test_a_false_row_is_caught_at_once(schedule, detect):
    def alter(draft):
        if row := draft.story.row:
            edit(draft, row=row._replace(weights=struct.pack("<d", 1e100) + row.weights[8:]))

    result = attack(alter, round_=4, duration=4, detect=detect, schedule=schedule)
    assert_harmless(result, "1")
    assert (result.excluded[0].reason, result.verdict.caught[0].rounds) == ("weight-rule", 0)


@pytest.mark.parametrize("detect", MODES)
def test_a_central_weight_is_not_the_liars_to_pick(detect):
    def alter(draft):
        edit(draft, offers=struct.pack("<d", 0.9) + draft.story.offers[8:])

    result = attack(alter, duration=1, detect=detect, method="best-constant")
    assert_harmless(result, *["1"] * bool(result.excluded))
    assert ("0", "1") not in [(one, other) for one, other, _ in result.weights]


@pytest.mark.parametrize("detect", MODES)
@pytest.mark.parametrize(("tries", "cycle"), [(0, 0), (255, 5)])
def test_a_wave_forged_into_the_echo_leaves_nothing_behind(tries, cycle, detect):
    def listen(hearing):
        message = hearing.inbox[0]
        wave = Header(REGROUP, tries, cycle, hearing.node.round, 5, 0).pack()
        hearing.inbox[0] = message._replace(story=message.story._replace(state=wave))

    clean = run(GRAPH, engine="simulator", cycles=6, detect="off")
    result = attack(listen=listen, round_=clean.rounds - 3, duration=1, detect=detect, cycles=6)
    assert_harmless(result, "1", cycles=6)
    assert [each.rounds for each in result.cycles[:5]] == [each.rounds for each in clean.cycles[:5]]


@pytest.mark.parametrize("detect", MODES)
@pytest.mark.parametrize(
    ("own", "check"), [(Contribution(0.5, 1e9), "starting-value"), (Contribution(2.0), "range")], ids=str
)
def test_a_start_with_a_weight_or_outside_the_range(own, check, detect):
    def listen(hearing):
        hearing.node.values = lambda _: own
        # Only so that it counts as a liar.
        hearing.inbox[99] = None

    result = attack(listen=listen, duration=1, detect=detect, cycles=2, range="0:1")
    assert_harmless(result, "1", cycles=2)
    assert result.excluded[0].reason == check


def test_evidence_cannot_make_an_honest_message_too_long():
    """Else its neighbours would refuse it, and cut the honest node off."""

    def alter(draft):
        room = draft.node.watch.notary._keyring.evidence_bytes_max
        draft.notices = (Notice(7, 6, draft.round, "update-rule", (bytes(room + 1),)),)

    assert_harmless(attack(alter, graph="ring:10", round_=3, duration=1, detect="signed"), "1")


def test_a_padded_story_cannot_do_so_either():
    job = prepare(GRAPH, None, Settings(detect="signed"))
    room = keyrings_for(job)[0].evidence_bytes_max

    class Padder(Behaviour):
        def alter(self, draft):
            draft.estimate += 1
            edit(draft, offers=bytes(room))

    job = prepare(GRAPH, None, Settings(detect="signed", faults=[Fault(kind=Padder, node="1", round=4)]))
    simulation = Simulation(job, Ledger(job, []))
    for _ in range(8):
        simulation.step()
        assert len(encode(simulation.conducts[0].speak())) < room
    assert simulation.conducts[0].node.links == (3,)


@pytest.mark.parametrize("detect", MODES)
@pytest.mark.parametrize("drop_after", [None, 0, 3, 6, 7, 11])
def test_calling_for_idle_rounds_ends_and_changes_no_answer(drop_after, detect):
    options = {"detect": detect, "tolerance": 1e-2}
    last = run(GRAPH, engine="simulator", **options).rounds
    faults = [] if drop_after is None else [f"cut:0,1@{last + 1 + drop_after}"]
    job = prepare(GRAPH, None, Settings(**options, faults=faults))
    ledger = Ledger(job, [])
    simulation = Simulation(job, ledger)
    while simulation.step():
        pass
    first, liar = ledger.answers[0][0], simulation.conducts[1].node
    liar.wake()
    while simulation.step():
        liar.wake()
    assert liar.round == ledger.answers[1][0].round + 2 * (6 + SILENT_ROUNDS_MAX) + OUTAGE_ROUNDS_MAX + 1
    result = outcome.conclude(ledger)
    assert_certified(result, seeded_values(result), 1e-2)
    assert result.excluded == []
    assert result.rounds == first.round or drop_after is not None


@pytest.mark.parametrize("detect", MODES)
def test_nor_does_splitting_the_graph_once_the_answer_is_final(detect):
    options = {"detect": detect, "tolerance": 1e-2}
    last = run("star:4", engine="simulator", **options).rounds
    job = prepare("star:4", None, Settings(**options, faults=[f"garbage:0@{last + 10}:form=bytes"]))
    ledger = Ledger(job, [])
    simulation = Simulation(job, ledger)
    while simulation.step():
        simulation.conducts[0].node.wake()
    result = outcome.conclude(ledger)
    assert (result.status, [each.node for each in result.excluded]) == ("partitioned", ["0"])
    mean = pytest.approx(job.values.mean(), abs=1e-2)
    assert [(each.mean, each.count) for each in result.groups] == [(mean, 4)] * 3


def run_as_two(first_round, drops):
    """Node 0 tells nodes 1 and 2 that it has lost the others, and tells the others that it has lost those."""
    graph = nx.wheel_graph(6)
    job = prepare(graph, [60.0, 0, 0, 0, 0, 0], Settings(detect="signed", tolerance=1e-3))
    keyrings, halves = keyrings_for(job), [(1, 2), (3, 4, 5)]
    honest = {at: Node(job.rules, job.place(at), lambda _: 0.0, keyrings[at]) for at in range(1, 6)}
    places = [job.place(0) if first_round else replace(job.place(0), links=half) for half in halves]
    faces = [Node(job.rules, place, lambda _: 60.0, keyrings[0]) for place in places]
    answers = {}
    while any(node.story for node in honest.values()):
        for node in (*honest.values(), *faces):
            node.wake()
        said = {at: node.seal(node.story, node.notices) for at, node in honest.items() if node.story}
        told = [face.story and face.seal(face.story, ()) for face in faces]
        for face, half in zip(faces, halves, strict=True):
            if face.story:
                face.watch.look_away()
                heard = {at: said[at] for at in said if at in half or face.round < first_round}
                face.advance(heard, range(6) if drops else ())
        for at, node in honest.items():
            if node.story:
                events = node.advance({**said, 0: told[at in halves[1]]})
                answers.update((at, each.mean) for each in events if isinstance(each, Answer))
    return answers, honest


@pytest.mark.parametrize("first_round", [0, 1, 2, 6])
def test_a_liar_cannot_count_twice_by_splitting_its_links(first_round):
    answers, honest = run_as_two(first_round, drops=True)
    assert answers == dict.fromkeys(range(1, 6), 0.0)
    assert all(len(node.links) == 2 for node in honest.values())


@pytest.mark.parametrize("first_round", range(1, 12))
def test_nor_by_telling_each_side_that_the_other_links_are_down(first_round):
    answers, _ = run_as_two(first_round, drops=False)
    assert sorted(answers) == [1, 2, 3, 4, 5]
    (mean,) = set(answers.values())
    assert mean in (0.0, pytest.approx(10, abs=0.06))


@pytest.mark.parametrize("detect", MODES)
def test_each_link_that_a_liar_drops_costs_one_restart(detect):
    graph, options = nx.wheel_graph(7), {"tolerance": 1e-3, "method": "metropolis"}

    def listen(hearing):
        node = hearing.node
        if has_fields(node.story.state) and (node.error or 1) < 0.1 and len(node.links) > 1:
            hearing.drop(node.links[0])

    result = attack(listen=listen, graph=graph, node="0", detect=detect, **options)
    assert_certified(result, seeded_values(result), 1e-3)
    cuts = [f"cut:0,{each}" for each in range(1, 6)]
    assert (result.excluded, len(result.weights)) == ([], 7)
    assert result.rounds <= 6 * run(graph, engine="simulator", faults=cuts, detect="off", **options).rounds


def test_no_one_is_accused_where_nodes_begin_without_a_link():
    """As agents do. Under `signed` they open a wave for it, and show their central weights after that."""
    job = prepare("ring:5", [1, 2, 3, 4, 5], Settings(detect="signed", method="best-constant"))
    keyrings, nodes = keyrings_for(job), {}
    for at in range(5):
        links = tuple(each for each in job.place(at).links if {at, each} != {0, 4})
        place = replace(job.place(at), links=links, given=(0.3,) * len(links))
        nodes[at] = Node(job.rules, place, lambda _, at=at: at + 1.0, keyrings[at])
    events = []
    while nodes[0].story:
        said = {at: node.seal(node.story, node.notices) for at, node in nodes.items()}
        events += [event for node in nodes.values() for event in node.advance(said)]
    assert [(type(each), each.mean) for each in events] == [(Answer, pytest.approx(3, abs=1e-5))] * 5
    assert list(nodes[2].weights) == [0.3, 0.3]


@pytest.mark.parametrize("detect", [*MODES, "off"])
def test_probes_where_there_are_none_raise_nothing(detect):
    result = attack(lambda draft: edit(draft, probes=bytes(8)), round_=2, detect=detect, algorithm="tree")
    assert_harmless(result, "1")
