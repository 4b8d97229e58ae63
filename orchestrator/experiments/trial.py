"""One run of a study: what it is, how it becomes a job, and how it is carried out."""

import contextlib
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from node_agent.terms import speaking
from orchestrator import api
from orchestrator.experiments import measures
from orchestrator.experiments.launches import LaunchTable
from orchestrator.experiments.measures import Record
from orchestrator.experiments.targets import Entry, aim_all
from orchestrator.inputs.networks.network import Network
from orchestrator.programs import launching
from orchestrator.programs.job import ProgramJob
from orchestrator.programs.source import read_program
from orchestrator.runs.job import Job, prepare, read_network
from orchestrator.runs.observer import Observer
from orchestrator.runs.result import Result
from orchestrator.runs.settings import Settings
from orchestrator.wording.errors import ClusterError, InputError


@dataclass(frozen=True)
class Trial:
    number: int
    graph: str
    values: tuple[str, ...]
    settings: Settings
    """Without faults, which depend on the network."""
    faults: tuple[Entry, ...]
    launch: LaunchTable | None = None
    """The program to run in place of an average."""

    @property
    def inputs(self) -> list[tuple[str, str]]:
        """The key and the name of each thing that may be a file."""
        program = [("program", self.launch.file)] if self.launch and self.launch.file else []
        weights = [] if self.settings.weights is None else [("weights", self.settings.weights)]
        return [("graph", self.graph), *(("values", each) for each in self.values), *weights, *program]


@dataclass(frozen=True)
class Sources:
    """Where the files of a scenario are on this machine."""

    folder: Path
    files: Mapping[str, Path]
    """Graphs, values, weights and programs, by the name that the scenario gives them."""
    modules: tuple[str, ...] = ()
    """The files of the user's own modules, relative to `folder`."""

    def find(self, name: str) -> Path | str:
        return self.files.get(name, name)

    def network(self, trial: Trial) -> Network:
        return read_network(
            self.find(trial.graph), trial.settings, bool(trial.launch and trial.launch.directed)
        )

    def settings(self, trial: Trial) -> Settings:
        name = trial.settings.weights
        return trial.settings.model_copy(update={"weights": name and self.find(name)})

    def program(self, launch: LaunchTable) -> str:
        source, _, function = launch.program.rpartition(":")
        return f"{self.find(source)}:{function}"

    @contextlib.contextmanager
    def importable(self) -> Iterator[None]:
        entry = os.path.abspath(self.folder)
        sys.path.append(entry)
        try:
            yield
        finally:
            sys.path.remove(entry)


def job_of(trial: Trial, sources: Sources) -> Job:
    settings = sources.settings(trial)
    network = sources.network(trial)
    with sources.importable():
        faults = aim_all(trial.faults, network, settings.seed, settings.timeout)
        values: Any = [sources.find(name) for name in trial.values] or None
        job = prepare(network, values, settings.model_copy(update={"faults": faults}))
        return as_launch(job, trial.launch, sources) if trial.launch else job


def as_launch(job: Job, launch: LaunchTable, sources: Sources) -> Job:
    return launching.with_program(job, read_program(sources.program(launch), launch.parameters))


def execute(job: Job, observers: Sequence[Observer]) -> Result:
    return launching.execute(job, observers) if isinstance(job, ProgramJob) else api.execute(job, observers)


@speaking("scenario")
def carry_out(trial: Trial, sources: Sources, *observers: Observer) -> Record:
    """Whatever goes wrong is this run's result, so that it stops no other."""
    job = None
    try:
        job = job_of(trial, sources)
        return measures.of_result(trial.number, job, execute(job, observers))
    except (InputError, ClusterError) as error:
        return measures.of_failure(trial.number, str(error), job)
    except (Exception, SystemExit) as error:
        return measures.of_failure(trial.number, f"{type(error).__name__}: {error}", job)
