"""What a node tells its observer. Events are all kept; estimates and weights are thinned."""

from collections.abc import Iterable
from typing import Any, Final, NamedTuple

import msgpack
import numpy as np

from node_agent.core.arithmetic import Value
from node_agent.core.events import Answer, Detection, Event, Fallback, Hearsay
from node_agent.core.node import Node
from node_agent.runtime.conduct import Conduct, Injection

EVENT_KINDS: Final = (Detection, Hearsay, Fallback, Answer, Injection)
# As Python objects, samples take ten times the room that they do in a trace.
_ESTIMATES_HELD_MAX: Final = 256
_WEIGHTS_HELD_MAX: Final = 64


class Rest(NamedTuple):
    """Where a node stands once it has nothing more to send."""

    links: tuple[int, ...]
    weights: tuple[float, ...]
    estimate: Value | None
    halted: bool
    silent: tuple[int, ...] = ()
    """Of its links."""
    covered: tuple[int, ...] = ()
    """The nodes in its answer, if it has idled for so long that a lost link would not have changed that."""


class Report(NamedTuple):
    round: int
    """The last round completed."""
    messages: int
    cycle: int
    error: float | None
    """The certified error so far, as a fraction of the values' range."""
    events: list[Event | Injection]
    estimates: list[tuple[int, float]]
    """(round, first component) since the last report."""
    weights: list[tuple[int, tuple[int, ...], tuple[float, ...]]]
    """(round, links, weights) since the last report."""
    rest: Rest | None

    def pack(self) -> bytes:
        events = [(EVENT_KINDS.index(type(event)), event) for event in self.events]
        packed: bytes = msgpack.packb((*self[:4], events, *self[5:]), default=_pack_array)
        return packed


def unpack_report(packed: bytes) -> Report:
    *head, events, estimates, weights, rest = msgpack.unpackb(packed, use_list=False, ext_hook=_unpack_array)
    taken = [EVENT_KINDS[kind](*event) for kind, event in events]
    return Report._make((*head, taken, estimates, weights, rest and Rest(*rest)))


def _pack_array(array: Any) -> Any:
    return msgpack.ExtType(0, np.ascontiguousarray(array, "<f8").tobytes())


def _unpack_array(code: int, raw: bytes) -> Any:
    return np.frombuffer(raw, "<f8")


class Sampling(NamedTuple):
    """Up to which round a trace keeps every estimate, and every weight. Later ones are thinned."""

    estimates: int = 0
    weights: int = 0


def is_sampled(round_: int, bits: int) -> bool:
    """Every round below 2^bits, then 2^(bits−1) rounds for each doubling."""
    return round_ % (1 << max(0, round_.bit_length() - bits)) == 0


def _covered(node: Node) -> tuple[int, ...]:
    answer, size = node.answer, node.rules.size
    is_final = answer is not None and node.round > answer.round + size + 1
    return tuple([each for each in range(size) if node.reach >> each & 1]) if is_final else ()


class Recorder:
    def __init__(self, conduct: Conduct, sampling: Sampling | None) -> None:
        self._conduct, self._node, self._sampling = conduct, conduct.node, sampling
        self._messages = 0
        self._alarmed = False
        self._degree = len(self._node.links)
        self._events: list[Event | Injection] = []
        self._estimates: list[tuple[int, float]] = []
        self._weights: list[tuple[int, tuple[int, ...], tuple[float, ...]]] = []
        if sampling is not None:
            self._sample(0, sampling)

    @property
    def urgent(self) -> bool:
        """Whether something waits that should not wait for the next batch."""
        return self._alarmed or bool(self._conduct.injections) or self._node.story is None or self._is_full

    @property
    def _is_full(self) -> bool:
        return len(self._estimates) >= _ESTIMATES_HELD_MAX or len(self._weights) >= _WEIGHTS_HELD_MAX

    def record(self, messages: int, events: Iterable[Event]) -> None:
        """Note a completed round."""
        self._messages += messages
        if len(self._node.links) != self._degree:
            self._alarmed, self._degree = True, len(self._node.links)
        for event in events:
            self._events.append(event)
            self._alarmed = self._alarmed or type(event) is not Answer
        if self._sampling is not None:
            self._sample(self._node.round - 1, self._sampling)

    def _sample(self, round_: int, sampling: Sampling) -> None:
        node = self._node
        last = node.story is None
        if (last or round_ <= sampling.estimates or is_sampled(round_, 8)) and (
            estimate := node.estimate
        ) is not None:
            self._estimates.append((round_, float(estimate[0] if node.schema.width else estimate)))
        if (last or round_ <= sampling.weights or is_sampled(round_, 4)) and (weights := node.weights):
            self._weights.append((round_, tuple(node.links), tuple(weights)))

    def report(self) -> Report:
        """All that is new since the last report."""
        node = self._node
        rest = None
        if not node.story:
            rest = Rest(
                tuple(node.links),
                tuple(node.weights),
                node.estimate,
                node.halted,
                node.silent,
                _covered(node),
            )
        report = Report(
            node.round - 1,
            self._messages,
            node.cycle,
            node.error,
            [*self._conduct.injections, *self._events],
            self._estimates,
            self._weights,
            rest,
        )
        self._conduct.injections.clear()
        self._alarmed = False
        self._events, self._estimates, self._weights = [], [], []
        return report
