"""The core, driven over a program's rounds: it chooses the weights, and does the program's averages."""

import dataclasses
from collections.abc import Callable
from typing import Final

from node_agent.core.arithmetic import Value
from node_agent.core.detection.watch import Inbox
from node_agent.core.events import SILENT, Answer, Detection
from node_agent.core.node import Node
from node_agent.core.rules import Keyring, Rules
from node_agent.faults.saboteur import Saboteur
from node_agent.machine.capacity import frame_bytes_max
from node_agent.programs.letters import Letter, Mailing
from node_agent.programs.port import FRAME_BYTES_MAX
from node_agent.programs.rounds import CALLS, CORE_MARK, HOLLOW, Rounds
from node_agent.programs.seat import Seat
from node_agent.runtime.conduct import Conduct
from protocol.codec import decode, encode
from protocol.errors import ProtocolError
from protocol.messages import Malformed, Round

# After a late fault the nodes redo the cycle before.
_VALUES_KEPT: Final = 2
_CHUNK_BYTES: Final = FRAME_BYTES_MAX // 2


class Cycles:
    """One core and its lane. It serves for as long as the rules stay the same, and learns the network."""

    def __init__(
        self, seat: Seat, rounds: Rounds, rules: Rules, serial: int, keyring: Keyring | None
    ) -> None:
        self._rounds, self.lane = rounds, CORE_MARK + str(serial).encode()
        self._values: dict[int, Value] = {}
        self._answer: Answer | None = None
        self._driving = False
        self.answered = 0
        if keyring:
            # A signature from one core must be worthless in the next, whose rounds count from 1 again.
            keyring = dataclasses.replace(keyring, context=keyring.context + self.lane)
        # All links, live or not: neighbours hold this node to those that they were told of at the start.
        self.core = Node(rules, seat.place, self._value_for, keyring)
        lying = rounds.timetable.lies and rules.cycles != 0
        self._conduct = (
            Saboteur(self.core, rounds.timetable, lambda _: rounds.round + 1) if lying else Conduct(self.core)
        )
        degree_max = max(map(len, (seat.place.links, *seat.place.beyond.values())))
        rounds.bytes_max = max(rounds.bytes_max, frame_bytes_max(rules, degree_max))
        self.on_rest: Callable[[], None] = lambda: None

    def _value_for(self, cycle: int) -> Value | None:
        return self._values.get(max(cycle, min(self._values, default=0)))

    def do(self, value: Value) -> Answer:
        cycle, self._answer = self.answered, None
        self._values = {at: each for at, each in self._values.items() if at > cycle - _VALUES_KEPT}
        self._values[cycle] = value
        self.core.resume()
        self._drive()
        assert self._answer is not None
        self.answered += 1
        return self._answer

    def rescue(self) -> bool:
        """Do the last cycle again if a neighbour asks for it. The answer comes too late for the program."""
        if self._driving:
            return False
        if not any(map(self._asks_for_help, self.core.links)):
            return False
        self.core.wake()
        woken = self.core.story is not None
        self._drive()
        return woken

    def _asks_for_help(self, neighbour: int) -> bool:
        """A hollow letter does not say which cycle it is of. But one of the next comes after a call."""
        letter = self._rounds.waiting(self.lane, neighbour)
        if letter and letter.outline in HOLLOW:
            return not self._rounds.waiting(CALLS, neighbour)
        return letter is not None and self.core.is_woken_by(self._read(letter))

    def _drive(self) -> None:
        core, rounds = self.core, self._rounds
        self._driving = True
        while core.story is not None:
            arrived = rounds.trade(self.lane, self._mailing())
            # Those that the core dropped last round have now been told why.
            rounds.drop([each for each in rounds.links if each not in core.links])
            inbox: Inbox = {each: self._read(arrived[each]) for each in core.links if each in arrived}
            inbox |= {each: None for each in core.links if rounds.down.get(each)}
            gone = [each for each in core.links if each not in rounds.links]
            for event in self._conduct.advance(inbox, gone):
                if isinstance(event, Answer):
                    if event.cycle == self.answered or event.status != "converged":
                        self._answer = event
                elif not (isinstance(event, Detection) and event.check == SILENT):
                    # Silence is noted where it is met. The core cannot tell it from a goodbye.
                    rounds.note(event._replace(round=rounds.round))
        self._driving = False
        self.on_rest()

    def _mailing(self) -> Mailing:
        speech, rounds = self._conduct.speak(), self._rounds
        if isinstance(speech, Round):
            return [(rounds.links, self._letter(speech))]
        for neighbour in rounds.links:
            if speech.get(neighbour) is None:
                rounds.withhold(neighbour)
        return [([each], self._letter(said)) for each in rounds.links if (said := speech[each]) is not None]

    def _letter(self, message: Round | bytes) -> Letter:
        whole = memoryview(encode(message) if isinstance(message, Round) else message)
        return Letter(
            self.lane, b"", [[whole[at : at + _CHUNK_BYTES]] for at in range(0, len(whole), _CHUNK_BYTES)]
        )

    def _read(self, letter: Letter) -> Round | Malformed:
        try:
            _, message = decode(b"".join(letter.chunks))
        except ProtocolError as error:
            return Malformed(str(error))
        if isinstance(message, Round) and message.story.round == self.core.round:
            return message
        return Malformed("not this round's message")
