"""A whole study: the runs that are still to do, then the tables, figures and expectations."""

import contextlib
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from orchestrator.experiments import tables
from orchestrator.experiments.cores import core_count, run_on_cores
from orchestrator.experiments.expectations import Judgement
from orchestrator.experiments.folder import Journal, open_journal
from orchestrator.experiments.measures import Record, of_failure
from orchestrator.experiments.ray_cluster import run_on_ray
from orchestrator.experiments.scenario import Scenario
from orchestrator.experiments.trial import Trial, carry_out
from orchestrator.launchers.ray_connection import import_ray
from orchestrator.runs.observer import Observer
from orchestrator.wording.errors import InputError


@dataclass(frozen=True)
class StudyOptions:
    ray: bool = False
    address: str | None = None
    jobs: int | None = None
    """Simulations at a time. By default one for each core."""
    retry_failed: bool = False
    figures: bool = True


@dataclass(frozen=True)
class StudyResult:
    rows: list[Record]
    summary: list[Record]
    outcomes: list[Judgement]
    files: list[Path]

    @property
    def failed(self) -> list[Record]:
        return [row for row in self.rows if row["status"] == "failed"]

    @property
    def passed(self) -> bool:
        return not self.failed and all(outcome.met for outcome in self.outcomes)


class StudyObserver(Observer):
    """Also the observer of each run on real processes."""

    def begun(self, done: int, total: int) -> None:
        """`done` runs were in the folder already."""

    def recorded(self, record: Record) -> None:
        """A run is finished and on disk."""


def run_study(
    scenario: Scenario, folder: Path, options: StudyOptions, observer: StudyObserver
) -> StudyResult:
    numbers = range(1, scenario.runs + 1)
    if scenario.engine and any(axis.name == "engine" for axis in scenario.sweep.axes):
        raise InputError("The scenario sweeps `engine`. Leave out --engine.")
    if options.ray:
        if all(scenario.engine_of(number) != "simulator" for number in numbers[:: scenario.repeats]):
            raise InputError(
                "--launcher ray spreads simulations, and there are none. Add --engine simulator."
            )
        import_ray()
    with open_journal(folder, scenario) as journal:
        done = {
            number
            for number, record in journal.records.items()
            if not (options.retry_failed and record["status"] == "failed")
        }
        observer.begun(len(done), scenario.runs)
        _run(scenario, [number for number in numbers if number not in done], journal, options, observer)
        rows = tables.run_rows(scenario, journal.records)
        summary = tables.summary_rows(scenario, rows)
        files = [folder / "runs.csv", folder / "summary.csv"]
        for path, table in zip(files, (rows, summary), strict=True):
            tables.write_table(path, table)
        if options.figures:
            from orchestrator.experiments.figures import draw

            drawn, notes = draw(scenario, summary, folder)
            files += drawn
            for note in notes:
                observer.note(f"note: {note}")
    return StudyResult(rows, summary, [each.check(rows) for each in scenario.expectations], files)


def _run(
    scenario: Scenario, numbers: list[int], journal: Journal, options: StudyOptions, observer: StudyObserver
) -> None:
    def keep(record: Record) -> None:
        journal.add(record)
        observer.recorded(record)

    def trials(chosen: list[int]) -> Iterator[Trial]:
        for number in chosen:
            try:
                yield scenario.trial(number)
            except InputError as error:
                # Of a large sweep, not every combination of settings was checked.
                keep(of_failure(number, str(error)))

    simulated = [number for number in numbers if scenario.engine_of(number) == "simulator"]
    if options.ray and simulated:
        run_on_ray(trials(simulated), scenario.sources, keep, options.jobs, options.address)
    else:
        run_on_cores(trials(simulated), scenario.sources, keep, options.jobs or core_count())
    # One at a time: each cluster has a process for every node, and its timeouts run on the wall clock.
    for trial in trials(sorted(set(numbers) - set(simulated))):
        with contextlib.redirect_stdout(sys.stderr):
            keep(carry_out(trial, scenario.sources, observer))
