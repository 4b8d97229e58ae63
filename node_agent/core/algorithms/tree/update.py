"""The tree's state, and its step: elect a root, add up towards it, and hand the answer down.

A node stands for root in the round in which its survey stops growing, so the first to stand is a centre of
the graph. Each node takes as its parent the first neighbour to bring it the best rank, which makes the tree
breadth first. A node adds up once all its neighbours hold its rank and its children have added up. Under a
rank that is not the best some node never does, so only the true root comes to a total.
"""

import struct
from typing import Final

from node_agent.core.algorithms.tree.digits import digit_bits, place_count
from node_agent.core.algorithms.tree.sums import SumFields
from node_agent.core.arithmetic import Value
from node_agent.core.parts import Savepoint, Update
from node_agent.core.reading import Reading
from node_agent.core.rules import Rules
from node_agent.core.state import HEADER_BYTES, SURVEY, Schema, phase_of
from protocol.errors import ProtocolError

STEP: Final = struct.Struct("<Q?")
"""The age of the pass, in rounds heard, and whether the root divides the sum by the count."""


class Standing(Savepoint):
    """A node's place in the tree as a pass begins. The rank is 0 before there is a tree."""

    def __init__(self, cycle: int, round_: int, parent: float, rank: float) -> None:
        super().__init__(cycle, round_)
        self.parent, self.rank = parent, rank


class TreeUpdate(Update):
    def __init__(self, rules: Rules, width: int) -> None:
        self._size, self._surveyed = rules.size, rules.surveyed
        self.schema = schema = Schema(rules.size * rules.surveyed, width, place_count(digit_bits(rules.size)))
        self.estimate = schema.value("estimate")
        self.sums = SumFields(schema, self.estimate, rules.size)
        self.levels = self.sums.levels
        self.end = schema.number("end")
        """The age at which the pass ends. It comes down with the answer, and is 0 before."""
        self.parent = schema.number("parent")
        """The root is its own."""
        self.rank = schema.number("rank", flooded=True)
        """Of the best root heard of; 0 if there is none yet."""

    def begin(self, header: bytes, value: Value | None, parent: float, rank: float, is_leaf: bool) -> bytes:
        """A leaf has nothing to wait for."""
        state = self.schema.blank(1 << int(parent) if phase_of(header) == SURVEY and self._surveyed else 0)
        self.sums.begin(state, value)
        state[self.parent], state[self.rank], state[self.levels] = parent, rank, float(is_leaf)
        return self.schema.pack(header, state)

    def step(
        self, node: int, links: tuple[int, ...], own: bytes, heard: tuple[bytes, ...], age: int, divided: bool
    ) -> bytes:
        """The state that follows `own`. In most rounds it is the same."""
        if self.end.number(own):
            return own
        if phase_of(own) == SURVEY:
            own = self._elect(node, links, own, heard, age)
        if not self.levels.number(own):
            return self._add_up(node, own, heard, age, divided) if self._may_add_up(node, own, heard) else own
        parent = int(self.parent.number(own))
        for link, other in enumerate(heard):
            if links[link] == parent and self.end.number(other):
                return self._take_answer(own, other)
        return own

    def children(self, node: int, heard: tuple[bytes, ...]) -> list[bytes]:
        return [other for other in heard if self.parent.number(other) == float(node)]

    def _elect(
        self, node: int, links: tuple[int, ...], own: bytes, heard: tuple[bytes, ...], age: int
    ) -> bytes:
        state = self.schema.flood(own, heard)
        best: float = state[self.rank]
        # The earlier, the better, and then the lower number. With no survey all stand at once.
        rank = 0.0 if state.widened else float((self._size + 1 - age) * self._size - node)
        if max(rank, best) > self.rank.number(own):
            bearers = [links[link] for link, other in enumerate(heard) if self.rank.number(other) == best]
            state[self.parent] = float(node if rank > best else bearers[0])
            state[self.rank], state[self.levels], state.tail = max(rank, best), 0.0, []
        elif not state.widened:
            return own
        return self.schema.pack(own[:HEADER_BYTES], state)

    def _may_add_up(self, node: int, own: bytes, heard: tuple[bytes, ...]) -> bool:
        rank = self.rank.number(own)
        for other in heard:
            if self.rank.number(other) != rank:
                return False
            if self.parent.number(other) == float(node) and not self.levels.number(other):
                return False
        return rank > 0

    def _add_up(self, node: int, own: bytes, heard: tuple[bytes, ...], age: int, divided: bool) -> bytes:
        state = self.schema.unpack(own)
        below = self.sums.gather(state, self.children(node, heard))
        if self.parent.number(own) == float(node):
            self.sums.total(state, below, divided)
            # A new tree takes a round more, in which its deepest nodes too show their neighbours the answer.
            state[self.end] = float(age) + state[self.levels] - float(phase_of(own) != SURVEY)
        else:
            self.sums.report(state, below)
        return self.schema.pack(own[:HEADER_BYTES], state)

    def _take_answer(self, own: bytes, parent: bytes) -> bytes:
        state = self.schema.unpack(own)
        self.sums.take_answer(state, parent)
        state[self.end] = self.end.number(parent)
        return self.schema.pack(own[:HEADER_BYTES], state)

    def redo(self, node: int, before: Reading | None, now: Reading) -> tuple[bytes, bytes]:
        story = now.story
        if len(story.step) != STEP.size:
            raise ProtocolError("step: the wrong length")
        age, divided = STEP.unpack(story.step)
        if not age:
            # A pass starts from the node's value and its place in the tree, which two stories do not show.
            return now.state, b""
        if before is None or len(story.echo) != len(now.links):
            raise ProtocolError("an update with nothing to update from")
        for state in (before.state, *story.echo):
            if not state.startswith(now.header):
                raise ProtocolError("an update from a state of another pass")
            self.schema.check(state)
        return self.step(node, now.links, before.state, story.echo, age, divided), b""
