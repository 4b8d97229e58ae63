"""How a fault's Behaviour alters a value that a program sends."""

from collections.abc import Iterable, Sequence
from random import Random
from typing import NoReturn

import numpy as np

from node_agent.core.arithmetic import Value
from node_agent.faults.saboteur import BehaviourError
from node_agent.faults.timetable import Planned
from node_agent.programs.letters import Letter, Mailing
from node_agent.programs.outline import ALIGNMENT, CHUNK_NUMBERS, Numbers, Outline
from node_agent.programs.precision import narrow
from node_agent.programs.rounds import Rounds
from node_agent.programs.values import Chunks, Flat, as_vector, from_vector


class ValueDraft:
    """What `Behaviour.alter` gets in a round of `exchange` or `mix`: the part of a Draft that applies."""

    has_estimate = True
    has_update = False
    """A program's value follows from nothing that a neighbour could check."""

    def __init__(
        self, round_: int, links: Sequence[int], recipient: int | None, value: Value, before: Value
    ) -> None:
        self.round, self.links, self.recipient = round_, links, recipient
        self.estimate = value
        """A float, or all numbers of the value in one flat float64 array."""
        self.estimate_before = before
        self.raw: bytes | None = None
        self.withheld = False
        self.random: Random

    def shift(self, error: float) -> None:
        self.estimate = self.estimate + error

    def overwrite(self, number: Value) -> None:
        self.estimate = number

    def misshape(self) -> None:
        self.estimate = np.append(self.estimate, 0.0)

    @property
    def story(self) -> NoReturn:
        raise AttributeError("a program's message has no story, only `estimate`, `raw` and `withheld`")


class Forger:
    """Writes the letters of a node that has lies planned."""

    def __init__(self, rounds: Rounds) -> None:
        self._rounds = rounds
        self._before: Value | None = None

    def forge(self, subject: bytes, values: Iterable[tuple[Sequence[int], Flat]]) -> Mailing:
        rounds, round_ = self._rounds, self._rounds.round + 1
        faults = [fault for fault in rounds.timetable.active(round_) if fault.behaviour]
        apart = any(fault.behaviour and fault.behaviour.per_neighbour for fault in faults)
        mailing, before = [], self._before
        for everyone, flat in values:
            vector = as_vector(flat.outline, flat.segments)
            honest = self._before = float(vector[0]) if flat.outline.parts[0].kind == "number" else vector
            if before is None or np.shape(before) != np.shape(honest):
                before = honest
            for recipients in [[each] for each in everyone] if apart else [list(everyone)]:
                recipient = recipients[0] if apart else None
                draft = ValueDraft(round_, rounds.links, recipient, _copied(honest), _copied(before))
                chunks = self._altered(draft, faults, flat) if recipients else None
                if draft.withheld:
                    for neighbour in recipients:
                        rounds.withhold(neighbour)
                else:
                    chunks = chunks or Chunks(flat.outline, flat.segments)
                    mailing.append((recipients, Letter(subject, flat.outline.encoded, chunks)))
        return mailing

    def _altered(self, draft: ValueDraft, faults: Sequence[Planned], flat: Flat) -> Sequence[bytes] | None:
        """None if no lie changed anything."""
        timetable, chunks = self._rounds.timetable, None
        for fault in faults:
            assert fault.behaviour is not None
            honest = _as_sent(draft)
            draft.random = timetable.dice(fault, draft.round, "what")
            try:
                with np.errstate(all="ignore"):
                    fault.behaviour.alter(draft)  # type: ignore[arg-type]
                    if honest != _as_sent(draft):
                        timetable.fire(fault, draft.round)
                        chunks = _chunks(draft, flat.outline)
            except Exception as error:
                raise BehaviourError(
                    f"the behaviour {fault.kind} raised {error!r} in round {draft.round}"
                ) from error
        return chunks


def _copied(value: Value) -> Value:
    return value if isinstance(value, float) else value.copy()


def _as_sent(draft: ValueDraft) -> tuple[bytes, bytes | None, bool]:
    return np.asarray(draft.estimate, np.float64).tobytes(), draft.raw, draft.withheld


def _chunks(draft: ValueDraft, outline: Outline) -> Sequence[bytes]:
    if draft.raw is not None:
        return [bytes(draft.raw)[: ALIGNMENT * CHUNK_NUMBERS]]
    numbers: Numbers = np.asarray(draft.estimate, np.float64)
    if numbers.ndim and numbers.size != outline.size:
        # No value has this length, since each is padded.
        return [bytes(ALIGNMENT + 1)]
    pieces = from_vector(outline, np.broadcast_to(numbers.reshape(-1), outline.size))
    stored = [narrow(each.copy(), at.dtype) for each, at in zip(pieces, outline.segments, strict=True)]
    return Chunks(outline, stored)
