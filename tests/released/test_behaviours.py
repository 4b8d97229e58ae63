"""A `Behaviour` written from the released manual sees and changes what that manual says."""

import random
import struct

import numpy as np
import pytest

from node_agent.faults import Behaviour
from orchestrator import Fault, run

VALUES = [10.0, 20.0, 30.0, 40.0, 50.0]
STORY = {
    **dict.fromkeys(["state", "links", "probes", "offers", "weights", "momentum", "step"], bytes),
    **dict.fromkeys(["echo", "vouchers"], tuple),
    "round": int,
}


def with_liar(alter, *, per_neighbour=False, values=VALUES, faults=(), **options):
    """Node 2 of a ring passes each draft to `alter`."""
    kind = type("Liar", (Behaviour,), {"alter": staticmethod(alter), "per_neighbour": per_neighbour})
    faults = [Fault(kind=kind, node="2"), *faults]
    return run("ring:5", values, faults=faults, engine="simulator", max_rounds=200, **options)


def seen(read, **options):
    found = []
    result = with_liar(lambda draft: found.append(read(draft)), **options)
    assert result.status == "converged"
    return found


def caught(result):
    """The round and the check of node 2's first detection."""
    assert [each.node for each in result.excluded] == ["2"]
    assert result.mean == pytest.approx(30, abs=1e-4)
    first = next(each for each in result.events if each["type"] == "detection")
    return first["round"], first["check"]


def in_round_5(change):
    return lambda draft: change(draft) if draft.round == 5 else None


def test_round_links_and_random():
    def read(draft):
        return draft.round, list(draft.links), isinstance(draft.random, random.Random), draft.random.random()

    found = seen(read)
    assert [each[:3] for each in found] == [(at + 1, [1, 3], True) for at in range(len(found))]
    assert seen(read) == found != seen(read, seed=1)


@pytest.mark.parametrize("values", [VALUES, np.outer(VALUES, [1, 2])], ids=["number", "vector"])
def test_the_estimate_is_in_the_users_units(values):
    values = np.roll(values, 1, axis=0)
    found = seen(lambda draft: draft.estimate, values=values)
    assert found[0] == pytest.approx(values[2])
    assert found[-1] == pytest.approx(values.mean(axis=0), abs=1e-3)


def test_there_is_no_estimate_while_the_nodes_regroup():
    found = seen(lambda draft: draft.has_estimate, faults=["crash:0@4"])
    assert found[0] and found[-1] and not all(found)


def test_the_story_has_its_fields():
    stories = seen(lambda draft: draft.story, detect="signed", guard="project", values=[1, 9, 4, 7, 2])
    for story in stories:
        assert {name: type(getattr(story, name)) for name in STORY} == STORY
        assert story.links == struct.pack("<2I", 1, 3)
    assert all(any(getattr(story, name) for story in stories) for name in STORY)
    assert (len(stories[4].echo), len(stories[4].vouchers), len(stories[4].weights)) == (2, 2, 16)
    row = next(story.row for story in stories if story.row)
    assert row.nodes == struct.pack("<3I", 1, 3, 2)
    assert sum(struct.unpack("<3d", row.weights)) == pytest.approx(1)
    terms = next(story.terms for story in stories if story.terms)
    assert (type(terms.diagonal), len(terms.cross)) == (float, 16)


def test_the_notices_have_their_fields():
    notices = seen(lambda draft: draft.notices, faults=["bias:0@4"], detect="signed")
    notice = next(each[0] for each in notices if each)
    assert (notice.accused, notice.round, notice.check) == (0, 4, "update-rule")
    assert notice.accuser in (1, 4) and {type(each) for each in notice.evidence} == {bytes}


def test_a_changed_estimate_is_sent():
    def lie(draft):
        draft.estimate += 1

    assert caught(with_liar(in_round_5(lie))) == (5, "update-rule")


@pytest.mark.parametrize(("adds_up", "check"), [(False, "update-rule"), (True, "echoed-weight")])
def test_a_changed_story_is_sent_and_can_be_made_to_add_up(adds_up, check):
    def lie(draft):
        draft.story = draft.story._replace(weights=struct.pack("<2d", 0.125, 0.25))
        if adds_up:
            draft.make_it_add_up()

    assert caught(with_liar(in_round_5(lie))) == (5, check)


def test_raw_bytes_are_sent_instead():
    assert caught(with_liar(in_round_5(lambda draft: setattr(draft, "raw", b"junk")))) == (5, "malformed")


def test_a_withheld_message_is_silence():
    assert caught(with_liar(lambda draft: setattr(draft, "withheld", draft.round >= 5))) == (5, "silent")


def test_each_recipient_can_get_its_own_draft():
    assert seen(lambda draft: draft.recipient, per_neighbour=True)[:4] == [1, 3, 1, 3]
    assert set(seen(lambda draft: draft.recipient)) == {None}
