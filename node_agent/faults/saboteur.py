"""The conduct of a node that has faults planned for it."""

import contextlib
import struct
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np

from node_agent.core.arithmetic import Value
from node_agent.core.detection.watch import Inbox
from node_agent.core.events import Detection, Event
from node_agent.core.node import Node
from node_agent.core.participant import Participant
from node_agent.faults.behaviour import Behaviour, Draft
from node_agent.faults.hearing import Hearing
from node_agent.faults.timetable import Planned, Timetable
from node_agent.runtime.backlog import Backlog
from node_agent.runtime.conduct import Conditions, Conduct, Mishap, Speech
from protocol.codec import encode
from protocol.errors import ProtocolError
from protocol.messages import Round, Story


class BehaviourError(RuntimeError):
    """A user's behaviour raised."""


def conduct_for(node: Node, faults: Sequence[Planned]) -> Conduct:
    return Saboteur(node, Timetable(faults, node.rules.seed, node.place.node)) if faults else Conduct(node)


class Saboteur(Conduct):
    """`clock` turns a round of the node into one of the timetable."""

    def __init__(self, node: Node, timetable: Timetable, clock: Callable[[int], int] = int) -> None:
        super().__init__(node)
        self._timetable, self._clock, self.injections = timetable, clock, timetable.injections
        self._told: dict[int | None, Story] = {}
        self._personas: dict[int | None, Participant] = {}
        self._backlogs: dict[int | None, Backlog] = defaultdict(lambda: Backlog(node.watch.arrears))
        self._estimate_before: Value | None = None
        self.lies, self._lied = timetable.lies, False
        if timetable.lies:
            # A forger needs the echo to work from, even where no one will ask for it.
            node.start_echoing()

    @property
    def behaviours(self) -> list[Behaviour]:
        return [fault.behaviour for fault in self._timetable.faults if fault.behaviour]

    def mishaps(self) -> Sequence[Mishap]:
        return self._timetable.mishaps(self._clock(self.node.round), self.node.recipients)

    def severed(self, round_: int) -> Sequence[int]:
        return self._timetable.severed(self._clock(round_))

    def conditions(self) -> Conditions:
        return self._timetable.conditions(self._clock(self.node.round))

    def speak(self) -> Speech:
        if not self._timetable.lies:
            return super().speak()
        recipients = self.node.recipients
        speech: dict[int, Round | bytes | None]
        with np.errstate(all="ignore"):
            if self._timetable.per_neighbour:
                speech = {recipient: self._tell(recipient) for recipient in recipients}
            else:
                speech = dict.fromkeys(recipients, self._tell(None))
        for recipient, message in speech.items():
            if isinstance(message, Round):
                backlog = self._backlogs[recipient if self._timetable.per_neighbour else None]
                speech[recipient] = backlog.complete(self.node.round, message, recipient)
        if (estimate := self.node.estimate) is not None:
            self._estimate_before = estimate
        return speech

    def advance(self, inbox: Inbox, gone: Collection[int] = ()) -> list[Event]:
        node, timetable = self.node, self._timetable
        round_ = self._clock(node.round)
        for fault in timetable.active(round_) if timetable.lies else ():
            if fault.behaviour is not None:
                hearing = Hearing(node, dict(inbox), fault.neighbour, timetable.dice(fault, round_, "heard"))
                with blaming(fault, round_), np.errstate(all="ignore"):
                    fault.behaviour.listen(hearing)
                if hearing.inbox != inbox or hearing.dropped:
                    inbox, gone = hearing.inbox, hearing.dropped.union(gone)
                    # It shows in the next story.
                    self._note_lie(fault, round_ + 1)
        events = node.advance(inbox, gone)
        # What a liar holds against others is no evidence.
        return [each for each in events if not isinstance(each, Detection)] if self._lied else events

    def _note_lie(self, fault: Planned, round_: int) -> None:
        self._lied = True
        self._timetable.fire(fault, round_)
        # Its neighbours will echo the lie, and the honest node inside would accuse them of forging.
        self.node.watch.look_away()

    def _persona(self, recipient: int | None) -> Participant | None:
        node = self.node
        if self._timetable.retells and recipient not in self._personas:
            self._personas[recipient] = Participant(node.rules, node.place, node.updates)
        return self._personas.get(recipient)

    def _tell(self, recipient: int | None) -> Round | bytes | None:
        node, timetable = self.node, self._timetable
        round_ = self._clock(node.round)
        draft = Draft(
            node, recipient, self._told.get(recipient), self._estimate_before, self._persona(recipient)
        )
        for fault in timetable.active(round_) if node.links else ():
            if fault.behaviour is None:
                continue
            honest = _as_sent(draft)
            draft.random = timetable.dice(fault, round_, "what")
            with blaming(fault, round_):
                fault.behaviour.alter(draft)
                # What cannot be sent at all is the behaviour's mistake, not a lie.
                draft.settle()
            if honest != _as_sent(draft):
                self._note_lie(fault, round_)
        story = self._told[recipient] = draft.story
        # The persona must hear of every round.
        draft.retell()
        draft.story = story
        message = _sealed(draft) if draft.raw is None else draft.raw
        self._backlogs[recipient].keep(node.round, message)
        return None if draft.withheld else message


def _sealed(draft: Draft) -> Round:
    try:
        return draft.node.seal(draft.story, draft.notices)
    except (ProtocolError, TypeError, struct.error):
        # Too damaged to sign.
        return Round(draft.story, draft.notices)


@contextlib.contextmanager
def blaming(fault: Planned, round_: int) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise BehaviourError(f"the behaviour {fault.kind} raised {error!r} in round {round_}") from error


def _as_sent(draft: Draft) -> tuple[bytes, bytes | None, bool]:
    return encode(Round(draft.story, draft.notices)), draft.raw, draft.withheld
