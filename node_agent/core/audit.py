"""The checks that need nothing but a node's own consecutive stories, so that anyone can repeat them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from node_agent.core import regroup, update
from node_agent.core.arithmetic import Value
from node_agent.core.reading import Reading, Working
from node_agent.core.state import REGROUP, SURVEY, Layout, Row, Step, header_of
from protocol.errors import ProtocolError


class Breach(NamedTuple):
    """A failed check."""

    check: str
    expected: str
    received: str
    provable: bool = False
    """The liar's signed stories are enough to convince a third node."""


def audit(
    layout: Layout, node: int, before: Reading | None, now: Reading, step: Step | None
) -> Breach | None:
    """Check that `now` follows from `before`. `step` saves unpacking, where the caller has it already."""
    story = now.story
    try:
        if before is not None:
            if now.links is not before.links and (breach := _audit_links(node, before, now)):
                return breach
            if len(story.echo) != len(now.links):
                raise ProtocolError(f"{len(story.echo)} echoed states for {len(now.links)} links")
        working = now.working(layout)
        if story.state[0] == REGROUP:
            return _audit_regrouping(node, before, now)
        row, momentum, reach = replay(layout, node, before, now, working, step or layout.step(story.step))
    except ProtocolError as error:
        return Breach("malformed", "a well-formed story", str(error), True)
    if story.state[0] == SURVEY and reach != layout.reach(story.state):
        return Breach("flood-rule", "the union of the echoed surveys", "another set of nodes", True)
    expected, received = row + momentum, layout.row(now.state) + working.momentum
    if not layout.width and expected == received:
        return None
    return _first_difference(layout, expected, received, len(row))


def replay(
    layout: Layout, node: int, before: Reading | None, now: Reading, working: Working, step: Step
) -> tuple[Row, list[Value], int]:
    """The row, momentum and reach that the echo, weights and step of `now` lead to."""
    if step.fresh:
        told = layout.row(now.state)
        estimates = told[: layout.depth : 3]
        row = update.first_row(layout, estimates, len(now.links), told[layout.gradient :])
        return row, [0.0 * estimate for estimate in estimates], 1 << node
    if before is None or before.state[0] == REGROUP or not working.weights:
        raise ProtocolError("an update with nothing to update from")
    old, heard = layout.row(before.state), list(now.story.echo)
    if len(heard) != len(now.links) or any(len(each) != len(before.state) for each in heard):
        raise ProtocolError("an echoed state has the wrong length")
    row, reach = layout.join(old, heard), 0
    if before.state[0] == SURVEY:
        age = now.story.round - step.survey_start
        reach = update.widen_reach(layout, row, before.state, heard, age)
    momentum = layout.values(before.story.momentum, layout.chains, "momentum")
    momentum = update.move(layout, row, old, momentum, heard, working.weights, step)
    if step.snapshot:
        row[layout.gradient :] = layout.row(now.state)[layout.gradient :]
    return row, momentum, reach


def audit_neighbourhood(links: Sequence[int], known: Sequence[int]) -> Breach | None:
    """Check that `links` lists only nodes of `known`, each once and in rising order."""
    if list(links) == sorted(set(links).intersection(known)):
        return None
    return Breach("phantom", f"links among {_brief(known)}", _brief(links))


def _audit_links(node: int, before: Reading, now: Reading) -> Breach | None:
    if breach := audit_neighbourhood(now.links, before.links):
        return breach._replace(provable=True)
    header = header_of(now.header)
    if now.links != before.links and (header.since, header.origin) != (now.story.round, node):
        return Breach("regroup-rule", "a restart after a lost link", "no restart", True)
    return None


def _audit_regrouping(node: int, before: Reading | None, now: Reading) -> Breach | None:
    header, round_ = header_of(now.header), now.story.round
    own = header_of(before.header) if before else header
    heard = [header_of(state) for state in now.story.echo]
    followed, fields = regroup.follow(own, heard, round_), header.fields()
    if followed is not None and fields == followed.fields():
        return None
    opened = regroup.originate(node, own, heard, round_, header.tries)
    if fields == opened.fields():
        return None
    return Breach("regroup-rule", str((followed or opened).fields()), str(fields), True)


def _first_difference(layout: Layout, expected: Row, received: Row, row_length: int) -> Breach | None:
    for at, (ours, theirs) in enumerate(zip(expected, received, strict=True)):
        differing = np.flatnonzero(ours != theirs)
        if differing.size:
            check = "update-rule" if at >= row_length or (at < layout.depth and at % 3 == 0) else "flood-rule"
            numbers = [repr(float(np.ravel(each)[differing[0]])) for each in (ours, theirs)]
            return Breach(check, numbers[0], numbers[1], True)
    return None


def _brief(nodes: Sequence[int]) -> str:
    return ", ".join(map(str, nodes[:20])) + ", ..." * (len(nodes) > 20)
