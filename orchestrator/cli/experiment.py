"""`schatten experiment`."""

import contextlib
import shlex
import sys
from pathlib import Path
from typing import Annotated, Final, Literal

import typer
from rich import progress as bars
from rich.table import Table

from orchestrator.api import execute
from orchestrator.cli import summary, terminal
from orchestrator.cli.live import Live
from orchestrator.cli.options import JsonOption
from orchestrator.errors import InputError
from orchestrator.experiments import measures
from orchestrator.experiments.folder import FOLDER_FORMAT, read_records
from orchestrator.experiments.measures import STATUSES, Record
from orchestrator.experiments.scenario import Scenario, read_scenario
from orchestrator.experiments.study import Options, Report, StudyObserver, run_study
from orchestrator.experiments.sweep import as_word
from orchestrator.experiments.tables import status_column
from orchestrator.experiments.trial import Sources, Trial, job_of
from orchestrator.inputs.wording import counted
from orchestrator.job import Job
from orchestrator.result import plain
from orchestrator.settings import Settings, option_name

_POINTS_SHOWN: Final = 40
_FAILURES_SHOWN: Final = 5
_HEADINGS: Final = {
    "detection_rate": "detection\nrate",
    "false_accusations": "false\naccusations",
    "rounds_to_detection": "rounds to\ndetection",
    "error": "error",
    "rounds": "rounds",
    "messages": "messages",
}


def experiment(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="The scenario.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where the results go, or resume. By default FILE-results, here."),
    ] = None,
    engine: Annotated[
        Literal["processes", "simulator"] | None, typer.Option(help="Use this engine, not the scenario's.")
    ] = None,
    launcher: Annotated[
        Literal["local", "ray"], typer.Option(help="Simulate on this machine, or on a running Ray cluster.")
    ] = "local",
    address: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="The Ray cluster. By default RAY_ADDRESS, or this machine's."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Simulations at a time. By default one a core.")
    ] = None,
    replay: Annotated[
        int | None,
        typer.Option(
            metavar="RUN", help="Do only this run, in full view. With --out, compare it to its row."
        ),
    ] = None,
    retry_failed: Annotated[bool, typer.Option("--retry-failed", help="Do failed runs again.")] = False,
    figures: Annotated[bool, typer.Option(help="Draw the figures.")] = True,
    check: Annotated[
        bool, typer.Option("--check", help="Only check the scenario and count its runs.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Run a scenario, or a sweep of them.

    \b
    Examples:
      schatten experiment studies/stubborn.toml --out stubborn
      schatten experiment studies/stubborn.toml --out stubborn --replay 17 --engine processes
      schatten experiment big.toml --out big --launcher ray
    """
    if address and launcher != "ray":
        raise InputError("--address is a Ray cluster's. Add --launcher ray.")
    if replay is not None and (launcher == "ray" or retry_failed or check):
        raise InputError("--replay does one run here. Leave out --launcher, --retry-failed and --check.")
    # Reading imports the user's behaviours, which may print.
    with contextlib.redirect_stdout(sys.stderr):
        scenario = read_scenario(file, engine)
    if replay is not None:
        raise typer.Exit(not _replay(scenario, replay, out, as_json))
    if check:
        _show_size(scenario, as_json)
        return
    folder = out or Path(f"{file.stem}-results")
    options = Options(launcher == "ray", address, jobs, retry_failed, figures)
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
    raise typer.Exit(not report.passed)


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


def _show_size(scenario: Scenario, as_json: bool) -> None:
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
    size = f"{counted(scenario.sweep.size, 'point')} × {counted(scenario.repeats, 'repeat')}"
    return f"{scenario.title}: {counted(scenario.runs, 'run')} ({size})"


def _show(scenario: Scenario, report: Report, file: Path) -> None:
    console, table = terminal.console(), Table(box=None, pad_edge=False)
    names = [axis.name for axis in scenario.sweep.axes]
    for name in (*names, "outcome"):
        table.add_column(terminal.text(name))
    for heading in _HEADINGS.values():
        table.add_column(heading, justify="right")
    for row in report.summary[:_POINTS_SHOWN]:
        counts = {status: row[status_column(status)] for status in STATUSES}
        outcome = ", ".join(f"{count} {status}" for status, count in counts.items() if count)
        cells = [*(as_word(row[name]) for name in names), outcome, *(_rounded(row[key]) for key in _HEADINGS)]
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


def _replay(scenario: Scenario, number: int, folder: Path | None, as_json: bool) -> bool:
    """Whether it gave its row again or, with no folder to compare to, whether it converged."""
    if not 1 <= number <= scenario.runs:
        raise InputError(f"--replay {number}: this scenario's runs are numbered 1 to {scenario.runs}.")
    recorded = read_records(folder, scenario).get(number) if folder else None
    if folder and recorded is None:
        raise InputError(f"{folder} does not hold run {number} yet. Leave out --out to do it all the same.")
    trial, live = scenario.trial(number), Live()
    with contextlib.redirect_stdout(sys.stderr):
        job = job_of(trial, scenario.sources)
        live.note(f"run {number} is: {_command(trial, job, scenario.sources)}")
        result = execute(job, [live])
    if as_json:
        terminal.print_json(result.to_json())
    else:
        summary.show(job, result)
    if recorded is None:
        return result.status == "converged"
    replayed = measures.of_result(number, job, result)
    differences = measures.differences(recorded, replayed)
    for name in differences:
        live.note(f"differs from its row: {name} was {recorded[name]}, and is now {replayed[name]}")
    if not differences:
        live.note(f"the same as its row in {folder}")
    return not differences


def _command(trial: Trial, job: Job, sources: Sources) -> str:
    """The `schatten run` that does the same."""
    graph = str(sources.find(trial.graph))
    words = ["schatten", "run", f"./{graph}" if graph.startswith("-") else graph]
    words += [word for name in trial.values for word in ("--values", str(sources.find(name)))]
    for name, value in job.settings:
        flag, field = option_name(name), Settings.model_fields[name]
        if value == field.default:
            continue
        if isinstance(value, bool):
            words.append(flag if value else f"--no-{flag[2:]}")
        elif isinstance(value, tuple) and field.default == ():
            words += [word for each in value for word in (flag, str(each))]
        else:
            words += [flag, ",".join(map(str, value)) if isinstance(value, tuple) else str(value)]
    return shlex.join(words)
