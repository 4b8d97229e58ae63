"""One call of a program on the links: its values go out, and the neighbours' are checked against it."""

import contextlib
import re
from collections.abc import Mapping, Sequence
from typing import Final, NamedTuple

from node_agent.machine.capacity import available_bytes
from node_agent.programs.letters import Letter, Mailing, Sink
from node_agent.programs.lies import Forger
from node_agent.programs.memory import keep_freed_chunks
from node_agent.programs.outline import Numbers, Outline, decode_outline
from node_agent.programs.rounds import CALLS, Rounds
from node_agent.programs.seat import Seat
from node_agent.programs.values import Flat, chunks_of
from node_agent.standalone.errors import AgentError, ShapeError
from protocol.errors import ProtocolError

EXCHANGE: Final = b"exchange"
EXCHANGE_EACH: Final = b"exchange_each"
MIX: Final = b"mix"
_CALL: Final = re.compile(rb"exchange|exchange_each|mix|(average|aggregate)(\([-+.,:=\w]{1,80}\))?")

# Reading the limits of memory takes longer than a round with a small value.
_CHECKED_BYTES_LEAST: Final = 2**26


class CallError(AgentError):
    """Neighbours made different calls in one round."""


class NeighbourValue(NamedTuple):
    outline: Outline
    segments: list[Numbers]


class Calls:
    def __init__(self, seat: Seat, rounds: Rounds) -> None:
        self._names, self._name, self._rounds = seat.names, seat.names[seat.place.node], rounds
        self._forger = Forger(rounds) if rounds.timetable.lies else None
        self.honest = self._forger is None
        self._afforded = _CHECKED_BYTES_LEAST

    def afford(self, outline: Outline, copies: int) -> None:
        """Refuse a value before anything is allocated for it, unless so many copies of it fit."""
        if (needed := copies * outline.nbytes) > self._afforded:
            if needed > (free := available_bytes()):
                raise ValueError(
                    f"A value of {outline.size:,} numbers needs {needed / 2**30:.1f} GiB of memory at"
                    f" node {self._name!r}, and {free / 2**30:.1f} GiB are free. Send it in pieces."
                )
            self._afforded = needed
        if len(outline.chunks) > 1:
            keep_freed_chunks()
        # A neighbour's numbers may be float64 where this node's are not.
        self._rounds.bytes_max = max(self._rounds.bytes_max, 8 * outline.size)

    def overhear(self) -> Outline | None:
        """The structure that others bring to this call, if any does. This node's own call waits meanwhile."""
        for letter in self._rounds.overhear():
            with contextlib.suppress(ProtocolError):
                if (outline := decode_outline(letter.outline)).size:
                    return outline
        return None

    def send(
        self, subject: bytes, values: Sequence[tuple[Sequence[int], Flat]], sink: Sink | None = None
    ) -> dict[int, Letter]:
        """One round. `values` has the recipients of each; all other neighbours get only the subject."""
        mailing: Mailing = (
            self._forger.forge(subject, values)
            if self._forger
            else [
                (recipients, Letter(subject, flat.outline.encoded, chunks_of(flat.outline, flat.segments)))
                for recipients, flat in values
            ]
        )
        served = {each for recipients, _ in values for each in recipients}
        if rest := [each for each in self._rounds.links if each not in served]:
            mailing = [*mailing, (rest, Letter(subject))]
        return self._rounds.trade(CALLS, mailing, sink)

    def outlines(
        self, subject: bytes, letters: Mapping[int, Letter], own: Outline | None, dtypes: bool = False
    ) -> dict[int, Outline]:
        """Of the letters that have one. A program's mistake raises; what no program sends loses its link."""
        found, call = {}, subject.decode()
        for neighbour, letter in letters.items():
            if letter.subject != subject and _CALL.fullmatch(letter.subject):
                raise CallError(
                    f"In round {self._rounds.round}, node {self._name!r} called {call} and its"
                    f" neighbour {self._names[neighbour]!r} called {letter.subject.decode()}. All nodes must"
                    " make the same calls in the same order."
                )
            try:
                if letter.subject != subject:
                    raise ProtocolError("no known call")
                if letter.outline:
                    found[neighbour] = decode_outline(letter.outline)
            except ProtocolError as error:
                self._rounds.accuse(neighbour, "malformed", f"a call of {call}", str(error))
            if own and neighbour in found and (difference := own.difference(found[neighbour], dtypes)):
                where, mine, theirs = difference
                raise ShapeError(
                    f"In round {self._rounds.round}, node {self._name!r} called {call} with {mine} as"
                    f" {where}, and its neighbour {self._names[neighbour]!r} called {call} with {theirs}."
                    " Give all nodes values of one structure."
                )
        return found

    def values(
        self, subject: bytes, letters: Mapping[int, Letter], own: Outline | None
    ) -> dict[int, NeighbourValue]:
        heard = {}
        for neighbour, outline in self.outlines(subject, letters, own).items():
            if own is None and not letters[neighbour].chunks:
                raise ShapeError(
                    f"Node {self._names[neighbour]!r} sent {outline.nbytes / 2**20:.0f} MiB to"
                    f" {self._name!r}, whose own values warrant {self._rounds.bytes_max / 2**20:.0f} MiB."
                    " Send it in pieces."
                )
            try:
                heard[neighbour] = NeighbourValue(outline, outline.read(letters[neighbour].chunks))
            except ProtocolError as error:
                self._rounds.accuse(neighbour, "malformed", f"{outline.size} numbers", str(error))
        return heard
