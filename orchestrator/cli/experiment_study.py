"""A study on the terminal: its progress, its summary and its expectations."""

import contextlib
import shlex
from pathlib import Path
from typing import Final

import typer
from rich import progress as bars
from rich.table import Table
from rich.text import Text

from orchestrator.cli import terminal
from orchestrator.experiments.folder import FOLDER_FORMAT
from orchestrator.experiments.measures import STATUSES, Record
from orchestrator.experiments.scenario import Scenario
from orchestrator.experiments.study import StudyObserver, StudyOptions, StudyResult, run_study
from orchestrator.experiments.sweep import as_word
from orchestrator.experiments.tables import has_waited, recorded_in, status_column
from orchestrator.runs.result import plain
from orchestrator.wording.phrases import counted

_POINTS_SHOWN: Final = 40
_FAILURES_SHOWN: Final = 5
_RECORDED_SHOWN: Final = 6
_HEADINGS: Final = {
    "detection_rate": "detection\nrate",
    "false_accusations": "false\naccusations",
    "rounds_to_detection": "rounds to\ndetection",
    "error": "error",
    "rounds": "rounds",
    "messages": "messages",
}


def conduct(scenario: Scenario, file: Path, folder: Path, options: StudyOptions, as_json: bool) -> bool:
    """Whether every run ended and every expectation was met."""
    with contextlib.closing(_Progress()) as progress:
        for note in scenario.notes:
            progress.note(f"note: {note}")
        try:
            report = run_study(scenario, folder, options, progress)
        except KeyboardInterrupt:
            progress.note(f"Interrupted. The finished runs are kept in {folder}; the same command resumes.")
            raise typer.Exit(130) from None
    if as_json:
        counts = {"passed": report.passed, "runs": scenario.runs, "failed": len(report.failed)}
        details = {
            "summary": report.summary,
            "expectations": report.outcomes,
            "files": [*map(str, report.files)],
        }
        terminal.print_json(plain({"format": FOLDER_FORMAT, **counts, **details}))
    else:
        _show(scenario, report, file)
    return report.passed


class _Progress(StudyObserver):
    """A bar on a terminal; elsewhere a line for each tenth."""

    def __init__(self) -> None:
        self._console = terminal.console(stderr=True)
        columns = bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeRemainingColumn()
        self._bar = bars.Progress(*columns, console=self._console, transient=True, refresh_per_second=4)
        self._task = self._bar.add_task("")
        self._done = self._total = self._failed = 0

    def note(self, text: str) -> None:
        self._console.print(terminal.text(text))

    def begun(self, done: int, total: int) -> None:
        self._done, self._total = done, total
        self.note(f"resuming: {done:,} of {counted(total, 'run')} done" if done else counted(total, "run"))
        self._bar.reset(self._task, total=total, completed=done)
        if self._console.is_terminal:
            self._bar.start()

    def recorded(self, record: Record) -> None:
        self._done += 1
        self._bar.advance(self._task)
        if record["status"] == "failed":
            self._failed += 1
            if self._failed <= _FAILURES_SHOWN:
                self.note(f"run {record['run']} failed: {record['reason']}")
        if not self._console.is_terminal and 10 * self._done % self._total < 10:
            self.note(f"{self._done:,} of {self._total:,} done")

    def close(self) -> None:
        if self._console.is_terminal:
            self._bar.stop()


def show_size(scenario: Scenario, as_json: bool) -> None:
    swept = {axis.name: axis.labels for axis in scenario.sweep.axes}
    if as_json:
        terminal.print_json(plain({"format": FOLDER_FORMAT, "runs": scenario.runs, "swept": swept}))
        return
    lines = [_headline(scenario)]
    lines += [f"  {name}: {', '.join(map(as_word, labels))}" for name, labels in swept.items()]
    lines += [f"  expects: {each}" for each in scenario.expectations]
    for line in lines + [f"note: {note}" for note in scenario.notes]:
        terminal.console().print(terminal.text(line))


def _headline(scenario: Scenario) -> str:
    size = f"{counted(scenario.sweep.size, 'point')} of {counted(scenario.repeats, 'repeat')}"
    return f"{scenario.title}: {counted(scenario.runs, 'run')} ({size})"


def _show(scenario: Scenario, report: StudyResult, file: Path) -> None:
    console, table = terminal.console(), Table(box=None, pad_edge=False)
    names = [axis.name for axis in scenario.sweep.axes]
    for name in (*names, "outcome"):
        table.add_column(terminal.text(name))
    recorded = recorded_in(scenario, report.summary[0])[:_RECORDED_SHOWN]
    headings = {name: name for name in (*recorded, "rounds")} if recorded else _HEADINGS
    if has_waited(report.summary):
        headings = headings | {"virtual_seconds": "virtual\nseconds"}
    for heading in headings.values():
        table.add_column(Text("\n").join(map(terminal.text, heading.split("\n"))), justify="right")
    for row in report.summary[:_POINTS_SHOWN]:
        counts = {status: row[status_column(status)] for status in STATUSES}
        outcome = ", ".join(f"{count} {status}" for status, count in counts.items() if count)
        cells = [*(as_word(row[name]) for name in names), outcome, *(_rounded(row[key]) for key in headings)]
        table.add_row(*map(terminal.text, cells))
    # A narrow terminal would otherwise cut the numbers short.
    console.width = 1000
    console.print(terminal.text(_headline(scenario), "bold"))
    console.print(table)
    if len(report.summary) > _POINTS_SHOWN:
        console.print(f"and {counted(len(report.summary) - _POINTS_SHOWN, 'more point')}")
    for each in report.outcomes:
        mark = terminal.text("met      ", "green") if each.met else terminal.text("NOT MET  ", "bold red")
        console.print(mark + terminal.text(f"{each.expectation} ({each.detail})"))
    if report.failed:
        first = report.failed[0]
        words = f"{counted(len(report.failed), 'run')} failed. Run {first['run']}: {first['reason']}"
        console.print(terminal.text(words, "bold red"))
    suspects = [run for each in report.outcomes for run in each.runs] + [row["run"] for row in report.failed]
    if suspects:
        command = ["schatten", "experiment", str(file), "--replay", str(suspects[0])]
        command += ["--engine", scenario.engine] if scenario.engine else []
        console.print(terminal.text(f"To see one: {shlex.join(command)}"))
    written = ", ".join(path.name for path in report.files)
    console.print(terminal.text(f"Means are shown. In {report.files[0].parent}: {written}"))


def _rounded(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if 100 <= value < 1e12 else f"{value:.3g}"
