"""One run of a study: what it is, how it becomes a job, and how it is carried out."""

import contextlib
import os
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from node_agent.terms import speaking
from orchestrator.api import execute
from orchestrator.experiments import measures
from orchestrator.experiments.measures import Record
from orchestrator.experiments.targets import Entry, aim_all
from orchestrator.runs.job import Job, prepare, read_network
from orchestrator.runs.observer import Observer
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


@dataclass(frozen=True)
class Sources:
    """Where the files of a scenario are on this machine."""

    folder: Path
    files: Mapping[str, Path]
    """Graphs and values, by the name that the scenario gives them."""
    modules: tuple[str, ...] = ()
    """The files of the user's own behaviours, relative to `folder`."""

    def find(self, name: str) -> Path | str:
        return self.files.get(name, name)

    @contextlib.contextmanager
    def importable(self) -> Iterator[None]:
        entry = os.path.abspath(self.folder)
        sys.path.append(entry)
        try:
            yield
        finally:
            sys.path.remove(entry)


def job_of(trial: Trial, sources: Sources) -> Job:
    settings = trial.settings
    network = read_network(sources.find(trial.graph), settings)
    with sources.importable():
        faults = aim_all(trial.faults, network, settings.seed, settings.timeout)
        values: Any = [sources.find(name) for name in trial.values] or None
        return prepare(network, values, settings.model_copy(update={"faults": faults}))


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
