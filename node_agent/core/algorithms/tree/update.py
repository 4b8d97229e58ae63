"""The tree's state, and its step: elect a root, add up towards it, and hand the mean down.

A node stands for root in the round in which its survey stops growing, so the first to stand is a centre of
the graph. Each node takes as its parent the first neighbour to bring it the best rank, which makes the tree
breadth first. A node adds up once all its neighbours hold its rank and its children have added up. Under a
rank that is not the best some node never does, so only the true root comes to a total.
"""

import struct
from typing import Final

from node_agent.core.algorithms.tree.digits import ExactSum, digit_bits, place_count
from node_agent.core.arithmetic import Value
from node_agent.core.parts import Update
from node_agent.core.reading import Reading
from node_agent.core.rules import Rules
from node_agent.core.state import HEADER_BYTES, SURVEY, Schema, State, phase_of
from protocol.errors import ProtocolError

AGE: Final = struct.Struct("<Q")
"""A story's step: how many rounds of the pass its sender has heard."""


class TreeUpdate(Update):
    def __init__(self, rules: Rules, width: int) -> None:
        self._size, self._surveyed, self._bits = rules.size, rules.surveyed, digit_bits(rules.size)
        self.schema = schema = Schema(rules.size * rules.surveyed, width, place_count(self._bits))
        self.estimate = schema.value("estimate")
        """The node's own value, until the mean comes down. The tail is the sum of the values below it."""
        self.highest = schema.value("highest")
        self.lowest = schema.value("lowest")
        self.count = schema.number("count")
        """These three are of the node's subtree, and then of the whole tree. 0 until it has added up."""
        self.height = schema.number("height")
        self.place = schema.number("place")
        """Of the tail's first digit."""
        self.end = schema.number("end")
        """The age at which the pass ends. It comes down with the mean, and is 0 before."""
        self.parent = schema.number("parent")
        """The root is its own."""
        self.rank = schema.number("rank", flooded=True)
        """Of the best root heard of; 0 if there is none yet."""

    def begin(self, header: bytes, value: Value, parent: float, rank: float, is_leaf: bool) -> bytes:
        """A leaf has nothing to wait for."""
        state = self.schema.blank(1 << int(parent) if phase_of(header) == SURVEY and self._surveyed else 0)
        # Adding zero turns −0.0 into 0.0, so that a maximum never depends on the order of its terms.
        state[self.estimate] = state[self.highest] = state[self.lowest] = value + 0.0
        state[self.parent], state[self.rank], state[self.count] = parent, rank, float(is_leaf)
        return self.schema.pack(header, state)

    def step(
        self, node: int, links: tuple[int, ...], own: bytes, heard: tuple[bytes, ...], age: int
    ) -> bytes:
        """The state that follows `own`. In most rounds it is the same."""
        if self.end.number(own):
            return own
        if phase_of(own) == SURVEY:
            own = self._elect(node, links, own, heard, age)
        parent = self.parent.number(own)
        if not self.count.number(own):
            return self._add_up(node, own, heard, age) if self._may_add_up(node, own, heard) else own
        for link, other in enumerate(heard):
            if links[link] == parent and self.end.number(other):
                return self._take_mean(own, other)
        return own

    def children(self, node: int, heard: tuple[bytes, ...]) -> list[bytes]:
        return [other for other in heard if self.parent.number(other) == node]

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
            state[self.rank], state[self.count], state.tail = max(rank, best), 0.0, []
        elif not state.widened:
            return own
        return self.schema.pack(own[:HEADER_BYTES], state)

    def _may_add_up(self, node: int, own: bytes, heard: tuple[bytes, ...]) -> bool:
        rank = self.rank.number(own)
        for other in heard:
            if self.rank.number(other) != rank:
                return False
            if self.parent.number(other) == node and not self.count.number(other):
                return False
        return rank > 0

    def _add_up(self, node: int, own: bytes, heard: tuple[bytes, ...], age: int) -> bytes:
        schema, arithmetic = self.schema, self.schema.arithmetic
        state, below = schema.unpack(own), ExactSum(arithmetic, self._bits)
        count, height = 1.0, 0.0
        for child in self.children(node, heard):
            below.add(self.estimate.of(child))
            below.add_digits(self.place.number(child), schema.tail(child))
            state[self.highest] = arithmetic.maximum(state[self.highest], self.highest.of(child) + 0.0)
            state[self.lowest] = arithmetic.minimum(state[self.lowest], self.lowest.of(child) + 0.0)
            count = max(1.0, min(count + self.count.number(child), float(self._size)))
            height = max(height, min(self.height.number(child) + 1, float(self._size)))
        state[self.count], state[self.height] = count, height
        if self.parent.number(own) == node:
            below.add(state[self.estimate])
            state[self.estimate] = below.mean(int(count), schema.width)
            # A new tree takes a round more, in which its deepest nodes too show the mean to their neighbours.
            state[self.end] = age + height + (phase_of(own) == SURVEY)
        else:
            place, state.tail = below.digits()
            state[self.place] = float(place)
        return schema.pack(own[:HEADER_BYTES], state)

    def _take_mean(self, own: bytes, parent: bytes) -> bytes:
        state: State = self.schema.unpack(own)
        for field in (self.estimate, self.highest, self.lowest, self.count, self.end):
            state[field] = field.of(parent)
        state[self.place], state.tail = 0.0, []
        return self.schema.pack(own[:HEADER_BYTES], state)

    def redo(self, node: int, before: Reading | None, now: Reading) -> tuple[bytes, bytes]:
        story = now.story
        if len(story.step) != AGE.size:
            raise ProtocolError("step: not an age")
        age: int = AGE.unpack(story.step)[0]
        if not age:
            # A pass starts from the node's own value and from its place in the tree, which one story lacks.
            return now.state, b""
        if before is None or len(story.echo) != len(now.links) or age > story.round:
            raise ProtocolError("an update with nothing to update from")
        for state in (before.state, *story.echo):
            if not state.startswith(now.header):
                raise ProtocolError("an update from a state of another pass")
            self.schema.check(state)
        return self.step(node, now.links, before.state, story.echo, age), b""
