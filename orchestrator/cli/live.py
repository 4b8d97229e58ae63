"""Progress and events on standard error while a run goes."""

import time
from collections.abc import Mapping
from typing import Final

from rich.status import Status
from rich.text import Text

from orchestrator.cli import terminal
from orchestrator.cli.event_lines import EventLines
from orchestrator.runs.job import Job
from orchestrator.runs.observer import Observer, Progress
from orchestrator.runs.result import HistoryEvent, Result
from orchestrator.wording.phrases import some

_AWAITED_SHOWN: Final = 3


class _ProgressLine:
    """It is drawn anew several times a second, so the seconds of a wait run on between two reports."""

    def __init__(self) -> None:
        self.words, self.awaited, self.since = "", "", 0.0

    def __rich__(self) -> Text:
        waited_s = time.monotonic() - self.since
        return terminal.text(
            self.words + f", waiting {waited_s:.0f} s for {self.awaited}" * bool(self.awaited)
        )


class Live(Observer):
    """Events and notes always; a progress line only on a terminal."""

    def __init__(self) -> None:
        self._console = terminal.console(stderr=True)
        self._line = _ProgressLine()
        self._status = Status(self._line, console=self._console, refresh_per_second=5)
        self._cycles = 1
        self._events = EventLines(0)

    def prepared(self, job: Job) -> None:
        self._cycles = job.rules.cycles or 1
        # The neighbours of a silent node give it up within about a timeout of each other.
        self._events = EventLines(2 * job.settings.timeout)
        for note in job.notes:
            self.note(f"note: {note}")
        self._line.words = f"starting {job.network.size} nodes"
        if self._console.is_terminal:
            self._status.start()

    def note(self, text: str) -> None:
        self._console.print(terminal.text(text))

    def started(self, pids: Mapping[str, int]) -> None:
        self._line.words, self._line.awaited = "round 1", ""

    def progress(self, progress: Progress) -> None:
        cycle = f", cycle {progress.cycle + 1} of {self._cycles}" if self._cycles > 1 else ""
        error = "" if progress.error is None else f", error at most {progress.error:.1e} of the range"
        self._line.words = f"round {progress.round}{cycle}{error}"
        self._show_events()

    def waiting(self, round: int, seconds: Mapping[str, float]) -> None:
        awaited = some(list(seconds), _AWAITED_SHOWN)
        if round:
            self._line.words, awaited = f"round {round}", f"node{'s' * (len(seconds) > 1)} {awaited}"
        self._line.since = time.monotonic() - max(seconds.values(), default=0)
        self._line.awaited = awaited
        self._show_events()

    def event(self, event: HistoryEvent) -> None:
        self._events.add(event)
        self._show_events()

    def ended(self, result: Result) -> None:
        self._show_events(is_over=True)
        self._status.stop()

    def _show_events(self, is_over: bool = False) -> None:
        for words, style in self._events.ready(is_over):
            self._console.print(terminal.text(words, style))
