"""The check of all that a neighbour says: a replica of it hears what it echoes, and must say the same.

A neighbour that passes is, bit for bit, an honest node with some starting value, as long as its echo is true.
Each entry of the echo is checked by its author: the second and third conditions of the paper's section 7.2.
"""

from typing import Final

import numpy as np

from node_agent.core.detection.audit import contrast, malformed
from node_agent.core.parts import Breach, Replica
from node_agent.core.passes import read_contribution
from node_agent.core.reading import Reading
from node_agent.core.rules import Rules
from node_agent.core.state import (
    HEADER_BYTES,
    REGROUP,
    Schema,
    first_differing,
    has_fields,
    header_of,
    phase_of,
)
from protocol.errors import ProtocolError
from protocol.messages import Story

# A restart goes back by one cycle at most.
_CYCLES_HELD: Final = 2
_CHECKS: Final = {
    "weights": "echoed-weight",
    "row": "weight-rule",
    "terms": "weight-rule",
    "offers": "weight-rule",
    "probes": "update-rule",
    "momentum": "update-rule",
    "step": "schedule",
}


class Shadow:
    def __init__(self, rules: Rules, replica: Replica) -> None:
        self._rules, self._replica = rules, replica
        self._values: dict[int, bytes] = {}

    def check(self, now: Reading, said: Story | None, index: int) -> Breach | None:
        """`said` is our story of the last round, in which the neighbour's link stood at `index`."""
        story = now.story
        try:
            if said is not None and (breach := self._check_echo(now, said, index)):
                return breach
            expected = self._replica.follow(story, now.links)
        # The replica may be given any bytes as an echo, and an honest node keeps only those that it can use.
        except (ProtocolError, ArithmeticError, IndexError, ValueError) as error:
            return malformed(error)
        if expected != story:
            return _difference(expected, now)
        return self._check_value(story) if story.value else None

    def _check_echo(self, now: Reading, said: Story, index: int) -> Breach | None:
        story, at = now.story, now.index
        if story.echo[at] != said.state and not now.deaf:
            return _contrast_echo(now.schema, said.state, story.echo[at])
        if story.echoed_probes and not story.echoed_probes.startswith(said.probes, at * len(said.probes)):
            return Breach("echoed-estimate", "the probes that were sent", "other probes")
        if story.shares and story.shares[at] != self._replica.share(said, index):
            return Breach("echoed-weight", "the share that was sent", "another share")
        return None

    def _check_value(self, story: Story) -> Breach | None:
        rules, cycle = self._rules, header_of(story.state).cycle
        if self._values.setdefault(cycle, story.value) != story.value:
            return Breach("starting-value", "the value with which it began the cycle", "another value")
        if len(self._values) > _CYCLES_HELD:
            del self._values[min(self._values)]
        own = read_contribution(story.value, rules.width)
        if own.counts and own.weight != 1 and not (rules.weighted and rules.statistic == "mean"):
            return Breach("starting-value", "a weight of 1", repr(own.weight))
        if own.counts and rules.range is not None:
            low, high = rules.range
            vector = np.array(own.value, ndmin=1)
            for number in vector[(vector < low) | (vector > high)][:1]:
                return Breach("range", f"{low!r} to {high!r}", repr(float(number)))
        return None


def _contrast_echo(schema: Schema, sent: bytes, echoed: bytes) -> Breach:
    whole = len(sent) == len(echoed) >= schema.state_bytes and schema.fits(sent) and schema.fits(echoed)
    if whole and (found := schema.first_difference(sent, echoed)):
        return Breach("echoed-estimate", repr(found[1]), repr(found[2]))
    return Breach("echoed-estimate", "the state that was sent", "another state")


def _difference(expected: Story, now: Reading) -> Breach:
    story, state = now.story, expected.state
    if state[:HEADER_BYTES] != now.header:
        if REGROUP in (phase_of(state), now.phase):
            return Breach("regroup-rule", _described(state), _described(now.state))
        return Breach("schedule", "the header that all nodes send", "another header")
    if now.phase == REGROUP and state != now.state:
        return Breach("regroup-rule", "the lost links that it has heard of", "others")
    name = next((each for each in _CHECKS if getattr(expected, each) != getattr(story, each)), "")
    if name != "weights" and has_fields(state) and (breach := contrast(state, now)):
        return breach
    if not name and state != now.state:
        return Breach("flood-rule", "the poll and the links that its echo leads to", "others")
    if not name:
        return Breach("malformed", "a well-formed story", "a field that should be empty")
    ours, theirs = getattr(expected, name), getattr(story, name)
    if name == "weights" and len(ours) == len(theirs):
        numbers = first_differing(np.frombuffer(ours, "<f8"), np.frombuffer(theirs, "<f8"))
        assert numbers is not None
        return Breach(_CHECKS[name], repr(numbers[0]), repr(numbers[1]))
    return Breach(_CHECKS[name], f"the {name} that its echo leads to", "something else")


def _described(state: bytes) -> str:
    header = header_of(state)
    if header.phase != REGROUP:
        return "no restart"
    wave = f"from round {header.since}, depth {header.extent}, try {header.tries}"
    return f"a restart of cycle {header.cycle + 1} {wave}"
