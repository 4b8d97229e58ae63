"""A program's rounds: in each, one letter crosses every live link both ways, whatever the call.

Letters belong to lanes: one for the program's calls, and one for each core that averages for it. Mostly all
nodes are in one lane. But a fault in the last rounds of an average can hold some nodes back after others have
gone on, and then those must help. So a letter of another lane is kept for later, and a node with nothing to
say sends an empty one. No step depends on a clock, so both engines take the same rounds.

A link that a planned fault has taken down still carries a hollow letter, so its lanes stay aligned. One
hollow letter makes both ends leave the link out, even if they make the call in different rounds.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Collection, Mapping, Sequence
from time import monotonic
from typing import Final

from node_agent.core.events import SILENT, Detection, Event
from node_agent.faults.timetable import Timetable
from node_agent.programs import letters
from node_agent.programs.letters import Letter, Mailing, Sink
from node_agent.programs.outline import Chunk, Pieces
from node_agent.programs.port import Port
from node_agent.programs.records import Notebook
from node_agent.programs.seat import Ending, News, Seat
from node_agent.runtime.conduct import CLEAR, Conditions, Injection, Mishap
from node_agent.standalone.errors import AgentError

CALLS: Final = b""
CORE_MARK: Final = b"#"
"""Begins the subject of a core's letters, which is also their lane."""
DONE: Final = Letter(b"done")
"""The sender's program has ended. It stays only for as long as neighbours that are done too may need it."""
STREAM: Final = b"stream"
LETTER_BYTES_LEAST: Final = 2**24
"""What a neighbour may always send. Past this, only as much as the node's own values warrant."""

_EMPTY: Final = Letter(b"")
_DROPPED: Final = Letter(b"dropped")
HOLLOW: Final = {b"flapped": True, b"cut": False}
"""The outlines of hollow letters, and whether they stand for a lost carrier."""
# A neighbour is at most one letter ahead in each of three lanes.
_KEPT_MAX: Final = 6
_SPOKESMEN: Final = 3
_NEWS_S: Final = 0.25
_NEWS_PER_S_MAX: Final = 250


class Rounds:
    def __init__(self, seat: Seat, port: Port, tell: Callable[[News], None] | None) -> None:
        self._seat, self._port, self._tell = seat, port, tell
        self.links = seat.place.links
        """Those that are not lost for good."""
        self.down: dict[int, bool] = {}
        """The links that were down when values last crossed, each with whether its carrier was lost."""
        self.round = 0
        """The program's rounds so far."""
        self.counting = False
        """Rounds before the program and after it have no number, and no fault strikes them."""
        self.timetable = Timetable(seat.faults, seat.rules.seed, seat.place.node)
        self.notebook = Notebook()
        self.weights: dict[int, float] | None = None
        self.rescue: Callable[[], bool] = lambda: False
        """Called while letters are overdue, to help neighbours that are behind. True if it did."""
        self.bytes_max = LETTER_BYTES_LEAST
        self._kept: dict[bytes, dict[int, deque[Letter]]] = defaultdict(lambda: defaultdict(deque))
        self._events: list[Event | Injection] = []
        self._messages = 0
        self._delays_s: Mapping[int, float] = {}
        self._ended = False
        self._told_weights: dict[int, float] | None = None
        self._news_at = 0.0
        self._news_s = max(_NEWS_S, len(seat.names) / _NEWS_PER_S_MAX)

    @property
    def live(self) -> tuple[int, ...]:
        return tuple(each for each in self.links if each not in self.down) if self.down else self.links

    def trade(self, lane: bytes, mailing: Mailing, sink: Sink | None = None) -> dict[int, Letter]:
        """`converse` for letters with values, which do not cross a link that is down."""
        if not self._seat.faults:
            return self.converse(lane, mailing, sink)
        conditions = self.conditions_ahead()
        down = {each: each in conditions.flapped for each in self.links if each in conditions.down}
        if down:
            mailing, sink = _hollowed(mailing, down), None
        arrived = self.converse(lane, mailing, sink)
        theirs = {
            each: HOLLOW[letter.outline] for each, letter in arrived.items() if letter.outline in HOLLOW
        }
        self.down = theirs | down
        return {each: letter for each, letter in arrived.items() if each not in self.down}

    def conditions_ahead(self) -> Conditions:
        """In the next round."""
        return self.timetable.conditions(self.round + 1) if self.counting else CLEAR

    def converse(self, lane: bytes, mailing: Mailing, sink: Sink | None = None) -> dict[int, Letter]:
        """Send a letter on each link, and return the next one of this lane from each that is not lost."""
        arrived = self._swap(mailing, None if self._kept else sink)
        if not self._kept:
            for letter in arrived.values():
                if _lane_of(letter) != lane or letter.subject == DONE.subject:
                    break
            else:
                return arrived
        self._keep(arrived)
        idle = 0
        while overdue := [each for each in self.links if not self.waiting(lane, each)]:
            if self.rescue():
                continue
            # Whoever holds a neighbour back is fewer links away than there are nodes.
            if (idle := idle + 1) > 2 * len(self._seat.names) + _KEPT_MAX:
                for neighbour in overdue:
                    self.accuse(neighbour, SILENT, "a message", "empty rounds")
            self._keep(self._swap([(self.links, _EMPTY)]))
        found = {each: self._kept[lane][each].popleft() for each in self.links}
        if not any(self._kept[lane].values()):
            del self._kept[lane]
        if not self._ended:
            self.drop([each for each, letter in found.items() if letter.subject == DONE.subject])
        return {each: found[each] for each in self.links}

    def open_stream(self, mailing: Mailing) -> dict[int, Letter]:
        """One round, after which bare frames may follow on each link that has brought a STREAM letter too."""
        arrived = self._swap(mailing)
        self._keep(arrived)
        return {each: letter for each, letter in arrived.items() if letter.subject == STREAM}

    def send_frame(self, neighbours: Collection[int], frame: Pieces) -> None:
        if neighbours:
            self._port.send(neighbours, *frame)

    def receive_frames(self, neighbours: Collection[int]) -> dict[int, Chunk]:
        frames = self._port.receive(neighbours)
        for neighbour in neighbours:
            if neighbour not in frames:
                self._lose(neighbour)
        return {each: frames[each] for each in neighbours if each in frames}

    def overhear(self) -> list[Letter]:
        """The neighbours' next calls, once one has come, or else none. This node says nothing meanwhile."""
        for _ in self._seat.names:
            if found := [letter for each in self.links if (letter := self.waiting(CALLS, each))]:
                return found
            if not self.rescue():
                self._keep(self._swap([(self.links, _EMPTY)]))
        return []

    def waiting(self, lane: bytes, neighbour: int) -> Letter | None:
        """The next letter that was kept for later."""
        queue = self._kept.get(lane, {}).get(neighbour)
        return queue[0] if queue else None

    def forget(self, lane: bytes) -> None:
        self._kept.pop(lane, None)

    def _keep(self, arrived: dict[int, Letter]) -> None:
        for neighbour, letter in arrived.items():
            if (lane := _lane_of(letter)) is None:
                continue
            if sum(len(each.get(neighbour, ())) for each in self._kept.values()) >= _KEPT_MAX:
                self.accuse(neighbour, "malformed", "a message of this round", "one of a later round")
            else:
                self._kept[lane][neighbour].append(letter._replace(chunks=[*map(bytes, letter.chunks)]))

    def _swap(self, mailing: Mailing, sink: Sink | None = None) -> dict[int, Letter]:
        if self.counting:
            self._begin_round()
        links = self.links
        if sum([len(recipients) for recipients, _ in mailing]) > len(links):
            mailing = [
                ([each for each in recipients if each in links], letter) for recipients, letter in mailing
            ]
        arrived = letters.swap(self._port, mailing, links, self.bytes_max, sink)
        for neighbour in links:
            letter = arrived.get(neighbour)
            if letter is None:
                self._lose(neighbour)
            elif letter.subject == _DROPPED.subject:
                del arrived[neighbour]
                self._unlink(neighbour)
        return arrived

    def _begin_round(self) -> None:
        if self.round == self._seat.rules.max_rounds:
            raise AgentError(f"The program has used up its {self.round:,} rounds. Raise max_rounds.")
        mishaps = self.timetable.mishaps(self.round + 1, self.links) if self._seat.faults else ()
        if self._events or self.timetable.injections or (self._has_news() and monotonic() > self._news_at):
            self.report()
        self.round = self._port.round = self.round + 1
        self._messages += len(self.links)
        for mishap in mishaps:
            self._port.suffer(mishap)
        if self._seat.faults:
            conditions = self.timetable.conditions(self.round)
            for neighbour in conditions.severed:
                self._suffer("cut", neighbour)
            for neighbour in conditions.lost:
                self._suffer("drop", neighbour)
            self._delay(conditions.delays_s)

    def _delay(self, delays_s: Mapping[int, float]) -> None:
        for neighbour in {*self._delays_s, *delays_s}:
            self._suffer("delay", neighbour, delays_s.get(neighbour, 0.0))
        self._delays_s = delays_s

    def _has_news(self) -> bool:
        """All nodes are in about the same round, so the first few are enough to tell the progress."""
        return self._seat.place.node < _SPOKESMEN or self.notebook.is_used or self.round == 0

    def _suffer(self, kind: str, neighbour: int, seconds: float = 0.0) -> None:
        if neighbour in self.links:
            self._port.suffer(Mishap(kind, seconds, neighbour))  # type: ignore[arg-type]

    def withhold(self, neighbour: int) -> None:
        """Fall silent on a link, as a liar may."""
        self._suffer("cut", neighbour)
        self._unlink(neighbour)

    def _lose(self, neighbour: int) -> None:
        self._detect(neighbour, SILENT, "a message", "nothing")
        self._unlink(neighbour)

    def accuse(self, neighbour: int, check: str, expected: str, received: str) -> None:
        self._detect(neighbour, check, expected, received)
        self.drop([neighbour])

    def _detect(self, neighbour: int, check: str, expected: str, received: str) -> None:
        self.note(Detection(self.round, self._seat.place.node, neighbour, check, expected, received))

    def note(self, event: Event) -> None:
        if self._tell:
            self._events.append(event)

    def drop(self, neighbours: Collection[int]) -> None:
        """Give up links, and say so, so that their other ends need no timeout."""
        if live := [each for each in neighbours if each in self.links]:
            self._port.send(live, *letters.first_frame(_DROPPED))
        for neighbour in live:
            self._unlink(neighbour)

    def _unlink(self, neighbour: int) -> None:
        self.links = tuple(each for each in self.links if each != neighbour)
        for lane, queues in list(self._kept.items()):
            queues.pop(neighbour, None)
            if not any(queues.values()):
                del self._kept[lane]

    def report(self, ending: Ending | None = None) -> None:
        self._news_at = monotonic() + self._news_s
        events, self._events = [*self.timetable.injections, *self._events], []
        self.timetable.injections.clear()
        samples = self.notebook.hand_over()
        if self._tell and not self._ended:
            weights, self._told_weights = (
                None if self.weights is self._told_weights else self.weights,
                self.weights,
            )
            self._tell(News(self.round, self._messages, events, samples, self.links, weights, ending))

    def end(self, ending: Ending, linger: bool) -> None:
        """With `linger`, stay until no node can still ask for help with its last average."""
        self.report(ending)
        self._ended, self.counting = True, False
        self._delay({})
        for _ in range(len(self._seat.names) if linger else 0):
            arrived = self.converse(CALLS, [(self.links, DONE)])
            self.drop([each for each, letter in arrived.items() if letter.subject != DONE.subject])
            if not self.links:
                break
        self.drop(self.links)
        self._port.close()


def _hollowed(mailing: Mailing, down: Mapping[int, bool]) -> Mailing:
    outlines = {flapped: outline for outline, flapped in HOLLOW.items()}
    hollowed: list[tuple[Sequence[int], Letter]] = []
    for recipients, letter in mailing:
        if up := [each for each in recipients if each not in down]:
            hollowed.append((up, letter))
        hollowed += [
            ([each], Letter(letter.subject, outlines[down[each]])) for each in recipients if each in down
        ]
    return hollowed


def _lane_of(letter: Letter) -> bytes | None:
    subject = letter.subject
    return subject if subject[:1] == CORE_MARK else None if subject in (_EMPTY.subject, STREAM) else CALLS
