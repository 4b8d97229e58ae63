"""One node's part in a pass over links that come and go. No step needs two nodes to take it in one round.

Poll follows poll, so the nodes learn that all are still there, however the links change. Whoever finds the
outcome names a last round, far enough ahead for the news to reach all. A node that it has not reached by
then makes the others do the cycle again, with a longer notice.
"""

from typing import Final

from node_agent.core.algorithms.unsteady.appendix import Doubt, pack_doubt
from node_agent.core.algorithms.unsteady.handshake import NEVER, Handshake, are_compatible
from node_agent.core.algorithms.unsteady.history import Moment, Snapshots, round_to_ask
from node_agent.core.algorithms.unsteady.poll import Poll, PollUpdate
from node_agent.core.arithmetic import Value
from node_agent.core.events import Answer, Event
from node_agent.core.parts import Algorithm, Heard, Retry, Update, WeightRule, Weights
from node_agent.core.passes import Averaged, Pass
from node_agent.core.rules import OUTAGE_ROUNDS_MAX, Place, Rules
from node_agent.core.state import Header, State

# A link is put in doubt when its last agreed round is older than this. Most are back sooner.
_DOUBT_AFTER: Final = 6
# A poll that comes towards a node, while the last one's end moves away, grows only every other round.
_QUIET_ROUNDS: Final = 3
# After this many a poll is stuck, even if the node beyond a link has answered it.
_STUCK_ROUNDS: Final = 12
# The share of an outage that is still allowed for one poll later.
_OUTAGE_MEMORY: Final = 0.75
_NOTICE_LEAST: Final = 2

Usable = list[tuple[int, bytes]]
"""The links that a round can use: each one's place, and its neighbour's state."""


class Carrier(Algorithm):
    """A subclass says what crosses a link, what a poll asks, and what follows from its result."""

    _polls: PollUpdate
    _pass: Pass
    _state: State
    _poll: Poll
    _history: Snapshots

    def __init__(self, rules: Rules, place: Place, rule: WeightRule, header: Header, diameter: int) -> None:
        super().__init__(rules, place, rule, header, diameter)
        self._degrees = [0] * len(place.links)
        """The neighbours', once they have been heard."""
        rule.weigh_by(self._degrees)
        self._strict = rules.detect == "signed"
        """Polls then show every round that a link has missed, so that no node can be one to each side."""
        self._links: dict[int, Handshake] = {}
        self._outcome: Averaged | Answer | None = None
        self._packed_header = b""
        self._own_outage = self._outage = 0.0
        self._span = 0
        """The rounds that a poll takes; 0 until that has been measured."""
        self._origin = self._began = self._joined = self._quiet = 0
        self._asked = self._opened = 0
        """The round that this poll asks about, and that by which all could answer the last one."""
        self._has_answered = False

    def start(self, cycle: int, pass_: Pass, update: Update, value: Value | None, round_: int) -> None:
        assert isinstance(update, PollUpdate)
        self.update = self._polls = update
        self._pass, self._outcome, self.fresh = pass_, None, True
        self.header = self.header.carried_on(cycle, pass_.width, round_ if self._began else self.header.start)
        self._packed_header = self.header.pack()
        self._origin = max(self.header.start, self.header.since, 1) - 1
        self._began = self._joined = round_
        self._asked = self._opened = self._quiet = 0
        self._links = {neighbour: Handshake(self._strict) for neighbour in self.place.links}
        self._state = update.schema.blank(0)
        wanted = 1 << self.place.node
        for neighbour in self.place.links:
            wanted |= 1 << neighbour
        self._poll, self._has_answered = Poll(update, self._state, wanted), False
        self._begin(value)
        self._history = Snapshots(round_, Moment([], self._bounds(), 0.0))
        self._answer_poll(round_)
        self._publish()

    def advance(
        self, heard: Heard, weights: Weights, round_: int, events: list[Event]
    ) -> Averaged | Answer | Retry | None:
        """An empty state stands for a link that cannot be used in this round."""
        update, poll = self._polls, self._poll
        self.fresh, serial, heard_before = False, poll.serial, poll.heard
        usable, retry = self._shake_hands(heard.states, round_), None
        for _, other in usable:
            if self._outcome is None and poll.serial == serial == update.serial.number(other) - 1:
                poll.follow(other)
                retry = self._take_result(round_, events)
        self._exchange(usable, serial, round_)
        if self._outcome is None and retry is None:
            retry = self._go_on_polling(usable, round_, events)
        is_quiet = self._has_answered and poll.serial == serial and poll.heard == heard_before
        self._quiet = self._quiet + 1 if is_quiet else 0
        if self._outcome is not None:
            self._state[update.end] = self._end(usable, round_)
        elif self._quiet == _STUCK_ROUNDS:
            poll.add_doubts(self._doubts(round_ + 1))
        elif self._quiet > 2 * (OUTAGE_ROUNDS_MAX + self.rules.size):
            # Any link that was to blame has been dropped by now.
            retry = Retry(self.header.plain)
        self._publish()
        end: float = self._state[update.end]
        if retry is not None or not end or round_ < end:
            return retry
        if round_ > end:
            return Retry(self.header.plain)
        return self._outcome._replace(round=round_) if isinstance(self._outcome, Answer) else self._outcome

    def awaits(self, neighbour: int) -> bool:
        if self.rules.cycles == 0 and not all(self._degrees):
            return True
        if self._outcome is not None or self._quiet < _QUIET_ROUNDS:
            return False
        return self._quiet >= _STUCK_ROUNDS or not self._poll.heard >> neighbour & 1

    def working(self) -> tuple[bytes, bytes]:
        return b"", b""

    # What a subclass gives

    def _begin(self, value: Value | None) -> None:
        raise NotImplementedError

    def _exchange(self, usable: Usable, serial: int, round_: int) -> None:
        """`serial` is that of the poll in this node's own last state. It may set `_outcome`."""
        raise NotImplementedError

    def _reach_time(self, round_: int) -> int:
        """About as many rounds as news takes from here to all nodes."""
        raise NotImplementedError

    def _stands(self, link: int, flow: Value) -> None:
        """Both ends have taken this flow."""

    def _bounds(self) -> list[Value]:
        """For a snapshot."""
        return []

    def _measure(self) -> float:
        """For a snapshot."""
        return 0.0

    def _contribute(self, snapshot: Moment) -> None:
        """Put this node's numbers into the poll."""

    def _judge(self, round_: int, events: list[Event]) -> Retry | None:
        """Take in a poll's result. It may set `_outcome`."""
        return None

    def _next_snapshot(self, usual: int) -> int:
        return usual

    def _own_set(self) -> int:
        return 0

    # Links

    def _shake_hands(self, states: tuple[bytes, ...], round_: int) -> Usable:
        schema, now, began = self._polls.appended, round_ - self._origin, self._began - self._origin
        usable: Usable = []
        for at, link in enumerate(self._links.values()):
            other = states[at]
            if not other:
                continue
            theirs = schema.use(other, self.place.node)
            if not are_compatible(link.use, theirs):
                continue
            self._own_outage = max(self._own_outage, float(now - 1 - max(link.agreed, link.open, began)))
            if (flow := link.settle(theirs)) is not None:
                self._stands(at, flow)
            link.open = now
            usable.append((at, other))
            if not self._degrees[at]:
                self._degrees[at] = min(max(schema.degree(other), 1), self.rules.size)
                self.rule.weigh_by(self._degrees)
        return usable

    def _doubts(self, round_: int) -> list[bytes]:
        node, now = self.place.node, round_ - self._origin
        doubts = [
            pack_doubt(node, neighbour, link.use, now)
            for neighbour, link in self._links.items()
            if (link.use != (now - 2, now - 1) if self._strict else now - link.agreed > _DOUBT_AFTER)
        ]
        dropped = [each for each in self.place.beyond if each not in self._links] if self._strict else []
        return doubts + [pack_doubt(node, each, NEVER, now) for each in dropped]

    def _hear_doubt(self, doubt: Doubt) -> None:
        """Another way for the far end's view of a link to arrive, where the link itself stays down."""
        link = self._links.get(doubt.node) if doubt.neighbour == self.place.node else None
        if link is None:
            return
        if link.belies(doubt.use, doubt.round):
            self.disowned.add(doubt.node)
        elif 0 < link.open < doubt.round and (flow := link.settle(doubt.use)) is not None:
            self._stands(self.place.links.index(doubt.node), flow)

    # Polls

    def _go_on_polling(self, usable: Usable, round_: int, events: list[Event]) -> Retry | None:
        poll = self._poll
        for _, other in usable:
            for doubt in poll.merge(other) if self._polls.serial.number(other) == poll.serial else ():
                self._hear_doubt(Doubt(doubt))
        if round_ % 2:
            snapshot = Moment(self._doubts(round_ + 1), self._bounds(), self._measure())
            self._history.add(round_ + 1, snapshot, self._asked)
        self._answer_poll(round_ + 1)
        if poll.heard != poll.wanted or not self._may_close():
            return None
        poll.close()
        retry = self._take_result(round_, events)
        if self._outcome is None:
            self._answer_poll(round_ + 1)
        return retry

    def _may_close(self) -> bool:
        """A node that was late has brought no doubts, but then the poll counts for nothing."""
        if not (self._strict and self._asked) or self._state[self._polls.late.now] > 0:
            return True
        return self._poll.is_consistent(self._asked - self._origin)

    def _answer_poll(self, round_: int) -> None:
        """Once the round that it asks about has come."""
        update, poll, asked = self._polls, self._poll, self._asked
        # Where the weights are the answer, both ends of every link must know them.
        if self._has_answered or round_ < asked or (self.rules.cycles == 0 and not all(self._degrees)):
            return
        snapshot, self._has_answered = self._history.get(asked), True
        poll.heard |= 1 << self.place.node
        poll.put(update.joined, float(self._joined))
        poll.put(update.late, float(snapshot is None))
        poll.put(update.outage, self._own_outage)
        self._outage, self._own_outage = max(self._outage, self._own_outage), 0.0
        if snapshot is not None:
            poll.add_doubts(snapshot.doubts)
            self._contribute(snapshot)
        if self._strict and 0 < asked <= self._began:
            ends = self.place.beyond
            poll.add_doubts([pack_doubt(self.place.node, each, NEVER, asked - self._origin) for each in ends])

    def _take_result(self, round_: int, events: list[Event]) -> Retry | None:
        """A poll has ended, and the next has begun."""
        update, state = self._polls, self._state
        self.reach, self._joined, self._has_answered = self._poll.wanted, round_ + 1, False
        self._outage = max(_OUTAGE_MEMORY * self._outage, state[update.outage.last])
        joined = int(min(max(state[update.joined.last], 0.0), float(round_ + 1)))
        if self._opened:
            self._span = max(1, joined - self._opened)
        self._opened = max(self._asked, joined)
        retry = self._judge(round_, events)
        self._asked = self._round_to_ask(self._next_snapshot(self._opened + self._span))
        return retry

    def _round_to_ask(self, wanted: int) -> int:
        return round_to_ask(max(wanted, self._asked + 1, self._origin + 1), self._span)

    def _end(self, usable: Usable, round_: int) -> float:
        """The earliest that has been named, or else one that this node names."""
        update = self._polls
        named: list[float] = [self._state[update.end], *[update.end.number(other) for _, other in usable]]
        if ends := [each for each in named if each > 0]:
            return min(ends)
        outage = min(max(self._outage, self._own_outage, self._state[update.outage.now]), OUTAGE_ROUNDS_MAX)
        # An outage that is under way has half its length to go.
        notice = (1 + self.header.tries) * (self._reach_time(round_) + int(outage / 2) + _NOTICE_LEAST)
        return float(round_ + notice * bool(self._links))

    def _publish(self) -> None:
        poll, schema = self._poll, self._polls.appended
        # With its past in its state, a node that has told two stories can never tell one again.
        past = self.state if self._strict and not self.fresh else b""
        appendix = schema.appendix([poll.heard, poll.wanted, self._own_set()], past, self._links, poll.doubts)
        self.state = schema.pack(self._packed_header, self._state) + appendix
