"""The history as lines for a terminal: one for each lie or silence, however many neighbours report it."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Final

from orchestrator.runs.result import HistoryEvent
from orchestrator.wording.events import account
from orchestrator.wording.phrases import counted, some

_ACCUSERS_SHOWN: Final = 3


@dataclass
class _Line:
    first: HistoryEvent
    is_whole: bool = True
    detections: list[HistoryEvent] = field(default_factory=list)
    """All of one node."""
    excluded: bool = False
    mutual: bool = False
    since: float = field(default_factory=time.monotonic)

    @property
    def lies(self) -> list[HistoryEvent]:
        return [each for each in self.detections if each["check"] != "silent"]

    @property
    def style(self) -> str:
        if self.excluded or self.first["type"] == "exclusion":
            return "bold red"
        return "yellow" if self.first["type"] == "injection" else ""

    def __str__(self) -> str:
        lead = min(self.lies or self.detections or [self.first], key=lambda each: each["round"])
        what = self._what(lead) if self.detections else account(lead["type"], lead.get).what
        return f"round {lead['round']:>3}  {what}"

    def _what(self, lead: HistoryEvent) -> str:
        accusers, accused = [each["accuser"] for each in self.lies or self.detections], lead["accused"]
        if self.mutual:
            return f"{accusers[0]} and {accused} heard nothing from each other"
        who = f"{counted(len(accusers), 'neighbour')} ({some(accusers, _ACCUSERS_SHOWN)})"
        what, *evidence = account("detection", {**lead, "accuser": who}.get)
        if not self.lies:
            what = f"{who} heard nothing from {accused}"
        seen = f" ({', '.join(evidence)})" if evidence[0] else ""
        return what + seen + f"; {accused} is excluded" * self.excluded


class EventLines:
    """A line waits for its node's exclusion, and later lines wait behind it.

    Silence may be a link's and exclude no one, so such a line waits for `patience_s` at most.
    """

    def __init__(self, patience_s: float) -> None:
        self._patience_s = patience_s
        self._queue: list[_Line] = []
        self._open: dict[str, _Line] = {}
        """By accused."""
        self._settled: set[str] = set()
        """Liars and the excluded. That they hear nothing any more is no news."""

    def add(self, event: HistoryEvent) -> None:
        if event["type"] == "detection":
            self._accuse(event)
        elif event["type"] == "exclusion" and (line := self._open.pop(event["node"], None)):
            line.is_whole = line.excluded = True
            self._settled.add(event["node"])
        else:
            self._queue.append(_Line(event))

    def _accuse(self, event: HistoryEvent) -> None:
        accuser, accused, is_silence = event["accuser"], event["accused"], event["check"] == "silent"
        if (is_silence and accuser in self._settled) or (
            accused in self._settled and accused not in self._open
        ):
            return
        mirror = self._open.get(accuser)
        if is_silence and mirror and any(each["accuser"] == accused for each in mirror.detections):
            if len(mirror.detections) == 1:
                mirror.is_whole = mirror.mutual = True
                del self._open[accuser]
            return
        if accused not in self._open:
            self._open[accused] = _Line(event, is_whole=False)
            self._queue.append(self._open[accused])
        self._open[accused].detections.append(event)
        if not is_silence:
            self._settled.add(accused)

    def ready(self, is_over: bool = False) -> Iterator[tuple[str, str]]:
        """The lines that are due, each with its style."""
        while self._queue:
            line = self._queue[0]
            is_overdue = not line.lies and time.monotonic() > line.since + self._patience_s
            if not (line.is_whole or is_over or is_overdue):
                return
            if not line.is_whole:
                del self._open[line.first["accused"]]
            yield str(self._queue.pop(0)), line.style
