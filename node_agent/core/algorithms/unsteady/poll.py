"""A flood that knows when it is complete, on any changing graph.

Beside the maxima it carries the nodes that have answered, and all their neighbours. Once the first set holds
the second, every node has answered, and whoever sees that holds the same maxima as anyone who sees it later.
The next poll then begins there, and carries the last one's result to the nodes that are behind.
"""

from typing import Final

from node_agent.core.algorithms.unsteady.appendix import DOUBTS_MAX, AppendedSchema, Doubt, split_doubts
from node_agent.core.algorithms.unsteady.handshake import are_compatible
from node_agent.core.arithmetic import LARGEST, Value
from node_agent.core.parts import Update
from node_agent.core.state import Field, State

_HEARD: Final = 0
WANTED: Final = 1
OWN_SET: Final = 2
"""The third set of nodes in a state is the algorithm's."""


class Polled:
    """A field whose maximum a poll finds, and the one that holds the last poll's."""

    last: Field

    def __init__(self, now: Field) -> None:
        self.now = now


class PollUpdate(Update):
    """A subclass declares its own fields, and then calls `declare_polls`."""

    def __init__(self, size: int, width: int, tail_max: int = 0) -> None:
        self.schema = self.appended = AppendedSchema(size, width, tail_max)
        self.estimate = self.schema.value("estimate")
        self.polled: list[Polled] = []

    def poll(self, name: str, wide: bool = False) -> Polled:
        self.polled.append(Polled(self.schema.value(name, True) if wide else self.schema.number(name, True)))
        return self.polled[-1]

    def declare_polls(self) -> None:
        schema = self.schema
        self.joined = self.poll("joined")
        """The round in which a node joined the poll."""
        self.late = self.poll("late")
        """1 if a node no longer had the snapshot that was asked for."""
        self.outage = self.poll("outage")
        """The most rounds for which a link was down, of those that have come back since the last poll."""
        self.end = schema.number("end")
        """The round in which the pass ends; 0 until its outcome is known."""
        self.serial = schema.number("serial")
        """Of the poll, from 0. It and the fields after it are the same at all nodes in one poll."""
        for each in self.polled:
            name = f"last-{each.now.name}"
            each.last = schema.value(name) if each.now.width else schema.number(name)


class Poll:
    """One node's view of the poll under way. The maxima lie in `state`."""

    def __init__(self, update: PollUpdate, state: State, wanted: int) -> None:
        self._update, self._state = update, state
        self.serial = -1
        self.wanted = wanted
        self.heard = 0
        self.doubts = b""
        self._doubts: set[bytes] = set()
        self._common = b""
        self._next()

    def put(self, polled: Polled, value: Value) -> None:
        field, state = polled.now, self._state
        if field.width:
            state[field] = self._update.schema.arithmetic.maximum(state[field], value + 0.0)
        elif value > state[field]:
            state[field] = value + 0.0

    def add_doubts(self, doubts: list[bytes]) -> list[bytes]:
        """Returns those that are new."""
        new = [each for each in doubts if each not in self._doubts]
        if new and len(self._doubts) < DOUBTS_MAX:
            self._doubts.update(new)
            self.doubts = b"".join(sorted(self._doubts)[:DOUBTS_MAX])
        return new

    def merge(self, other: bytes) -> list[bytes]:
        """Take in a neighbour's state of this same poll. Returns the doubts that are new."""
        schema = self._update.appended
        heard = schema.nodes(other, _HEARD)
        # Each node answers once, so the same nodes bring the same numbers. If the last poll had two results,
        # a node has told two stories, and this one stays incomplete until the doubts expose it.
        if heard | self.heard != self.heard and other.startswith(self._common, self._update.serial.offset):
            self.heard |= heard
            self.wanted |= schema.nodes(other, WANTED) | heard
            for polled in self._update.polled:
                self.put(polled, polled.now.of(other))
        doubts = schema.doubts(other)
        return [] if doubts == self.doubts else self.add_doubts(split_doubts(doubts))

    def is_consistent(self, round_: int) -> bool:
        """Whether the ends of each link agree about `round_`. One with no doubt has missed no round."""
        doubts = [each for each in map(Doubt, self._doubts) if each.round == round_]
        views = {(each.node, each.neighbour): each.use for each in sorted(doubts, key=lambda each: each.use)}
        return len(self._doubts) < DOUBTS_MAX and all(
            are_compatible(each.use, views.get((each.neighbour, each.node), (round_ - 2, round_ - 1)))
            for each in doubts
            if self.wanted >> each.neighbour & 1
        )

    def close(self) -> None:
        """Begin the next poll, since this one is complete."""
        for polled in self._update.polled:
            self._state[polled.last] = self._state[polled.now]
        self._next()

    def follow(self, ahead: bytes) -> None:
        """Begin the next poll, since a neighbour has."""
        self.wanted |= self._update.appended.nodes(ahead, WANTED)
        for polled in self._update.polled:
            self._state[polled.last] = polled.last.of(ahead)
        self._next()

    def _next(self) -> None:
        update, state = self._update, self._state
        self.serial += 1
        state[update.serial] = float(self.serial)
        self._common = update.schema.pack_values(state.values[update.serial.place :])
        self.heard, self.doubts, self._doubts = 0, b"", set()
        for polled in update.polled:
            state[polled.now] = 0.0 * state[polled.now] - LARGEST
