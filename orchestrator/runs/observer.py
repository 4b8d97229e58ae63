"""How to follow a run while it goes."""

from collections.abc import Mapping
from typing import NamedTuple

from orchestrator.runs.job import Job
from orchestrator.runs.result import HistoryEvent, Result


class Progress(NamedTuple):
    round: int
    cycle: int
    error: float | None
    """The certified error so far, as a fraction of the values' range."""


class Observer:
    """Override what you need. The calls come from the thread that drives the run, so keep them short."""

    needs_trace = False

    def prepared(self, job: Job) -> None:
        """The inputs are read. No process has started, and an InputError still ends the run cleanly."""

    def note(self, text: str) -> None:
        """Something that the user should read now, such as whom a launcher is waiting for."""

    def started(self, pids: Mapping[str, int]) -> None:
        """All nodes are connected, and the first round begins."""

    def progress(self, progress: Progress) -> None:
        """Called a few times a second at most."""

    def waiting(self, round: int, seconds: Mapping[str, float]) -> None:
        """Who holds the run up, and for how long. Empty once the wait is over. Round 0 is the start."""

    def event(self, event: HistoryEvent) -> None:
        """A new entry of the history. It comes after the entries that caused it."""

    def output(self, node: str, line: str) -> None:
        """A line that a launched program has printed."""

    def ended(self, result: Result) -> None:
        """Also called, with the status `interrupted`, when the run is cancelled or the cluster fails."""
