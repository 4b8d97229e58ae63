"""Progress and events on standard error while a run goes."""

from collections.abc import Mapping

from rich.status import Status

from orchestrator.cli import terminal
from orchestrator.runs.job import Job
from orchestrator.runs.observer import Observer, Progress
from orchestrator.runs.result import HistoryEvent, Result


def describe(event: HistoryEvent) -> str:
    match event["type"]:
        case "injection":
            return f"injected {event['fault']}"
        case "detection" if event["check"] == "silent":
            return f"{event['accuser']} heard nothing from {event['accused']} and dropped the link"
        case "detection" if event["expected"] is None:
            return f"{event['accuser']} denounced {event['accused']}: {event['check']}"
        case "detection":
            seen = f"expected {event['expected']}, received {event['received']}"
            return f"{event['accuser']} caught {event['accused']}: {event['check']} ({seen})"
        case "exclusion":
            return f"{event['node']} is excluded"
    return f"{event['cause']}; starting again with {event['remedy']}"


class Live(Observer):
    """Events and notes always; a progress line only on a terminal."""

    def __init__(self) -> None:
        self._console = terminal.console(stderr=True)
        self._status = Status("", console=self._console, refresh_per_second=5)
        self._cycles = 1

    def prepared(self, job: Job) -> None:
        self._cycles = job.rules.cycles or 1
        for note in job.notes:
            self.note(f"note: {note}")
        self._status.update(f"starting {job.network.size} nodes")
        if self._console.is_terminal:
            self._status.start()

    def note(self, text: str) -> None:
        self._console.print(terminal.text(text))

    def started(self, pids: Mapping[str, int]) -> None:
        self._status.update("round 1")

    def progress(self, progress: Progress) -> None:
        cycle = f", cycle {progress.cycle + 1} of {self._cycles}" if self._cycles > 1 else ""
        error = "" if progress.error is None else f", error at most {progress.error:.1e} of the range"
        self._status.update(f"round {progress.round}{cycle}{error}")

    def event(self, event: HistoryEvent) -> None:
        style = {"injection": "yellow", "exclusion": "bold red"}.get(event["type"], "")
        self._console.print(terminal.text(f"round {event['round']:>3}  {describe(event)}", style))

    def ended(self, result: Result) -> None:
        self._status.stop()
