"""How a fault's Behaviour alters a value that a program sends."""

import contextlib
from collections.abc import Iterable, Sequence
from copy import copy
from random import Random
from typing import NoReturn

import numpy as np

from node_agent.core.arithmetic import Value
from node_agent.faults import Draft
from node_agent.faults.saboteur import BehaviourError
from node_agent.programs.letters import Letter, Mailing
from node_agent.programs.outline import ALIGNMENT, CHUNK_NUMBERS, Numbers
from node_agent.programs.precision import narrow, widen
from node_agent.programs.rounds import Rounds
from node_agent.programs.values import Flat, as_vector, chunks_of


class _NothingToForge(AttributeError):
    """The lie is about a part of an average's message, and so lets this round pass."""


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

    def __getattr__(self, name: str) -> NoReturn:
        of_averaging = name in ("node", "story", "notices") or hasattr(Draft, name)
        raise (_NothingToForge if of_averaging else AttributeError)(f"a draft has no {name!r}")


class Forger:
    """Alters what a node sends, as its planned lies have it."""

    def __init__(self, rounds: Rounds) -> None:
        self._rounds = rounds
        self._before: Value | None = None

    def forge(self, subject: bytes, values: Iterable[tuple[Sequence[int], Flat]]) -> Mailing:
        """The letters of the next round."""
        rounds, mailing, before = self._rounds, [], self._before
        for everyone, flat in values:
            dtypes = [segment.dtype for segment in flat.outline.segments]
            vector = as_vector(flat.outline, flat.segments)
            honest = self._before = float(vector[0]) if flat.outline.parts[0].kind == "number" else vector
            if before is None or np.shape(before) != np.shape(honest):
                before = honest
            apart = rounds.timetable.per_neighbour
            for recipients in filter(None, [[each] for each in everyone] if apart else [list(everyone)]):
                recipient = recipients[0] if apart else None
                draft = ValueDraft(rounds.round + 1, rounds.links, recipient, copy(honest), copy(before))
                segments = _segments(draft, flat.segments, dtypes) if self._alter(draft) else flat.segments
                if draft.withheld:
                    for neighbour in recipients:
                        rounds.withhold(neighbour)
                    continue
                chunks = _ill_fitting(draft) if segments is None else chunks_of(flat.outline, segments)
                mailing.append((recipients, Letter(subject, flat.outline.encoded, chunks)))
        return mailing

    def alter_chunk(self, segments: list[Numbers], dtypes: Sequence[str]) -> list[Numbers] | None:
        """Of a large value that streams through this node in this round. None for bytes that do not fit."""
        honest = np.concatenate([*map(widen, segments, dtypes)], dtype=np.float64)
        draft = ValueDraft(self._rounds.round, self._rounds.links, None, honest.copy(), honest)
        return _segments(draft, segments, dtypes) if self._alter(draft) else segments

    def _alter(self, draft: ValueDraft) -> bool:
        """Whether any lie has changed the draft."""
        timetable, changed = self._rounds.timetable, False
        for fault in timetable.active(draft.round):
            if fault.behaviour is None:
                continue
            honest, draft.random = _as_sent(draft), timetable.dice(fault, draft.round, "what")
            try:
                with np.errstate(all="ignore"), contextlib.suppress(_NothingToForge):
                    fault.behaviour.alter(draft)  # type: ignore[arg-type]
                lied = honest != _as_sent(draft)
            except Exception as error:
                raise BehaviourError(
                    f"the behaviour {fault.kind} raised {error!r} in round {draft.round}"
                ) from error
            if lied:
                changed = True
                timetable.fire(fault, draft.round)
        return changed


def _as_sent(draft: ValueDraft) -> tuple[bytes, bytes | None, bool]:
    raw = None if draft.raw is None else bytes(draft.raw)
    return np.asarray(draft.estimate, np.float64).tobytes(), raw, draft.withheld


def _segments(draft: ValueDraft, honest: Sequence[Numbers], dtypes: Sequence[str]) -> list[Numbers] | None:
    """The draft's numbers in the form of the honest ones, unless they do not fit it."""
    numbers, ends = np.asarray(draft.estimate, np.float64), np.cumsum([0, *map(len, honest)])
    if draft.withheld or draft.raw is not None or (numbers.ndim and numbers.size != ends[-1]):
        return None
    pieces = np.split(np.broadcast_to(numbers.reshape(-1), ends[-1]).copy(), ends[1:-1])
    return [*map(narrow, pieces, dtypes)]


def _ill_fitting(draft: ValueDraft) -> list[list[bytes]]:
    # No value has the second length, since each is padded.
    return [[bytes(ALIGNMENT + 1) if draft.raw is None else bytes(draft.raw)[: ALIGNMENT * CHUNK_NUMBERS]]]
