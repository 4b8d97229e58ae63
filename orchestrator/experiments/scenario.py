"""A scenario file, read and checked, as numbered runs."""

import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Final

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from node_agent.terms import speaking
from orchestrator.experiments.document import Document, Mistake, Place, check_keys, mistake_of, spelt
from orchestrator.experiments.expectations import Expectation, read_expectations
from orchestrator.experiments.launches import LAUNCH_KEYS, read_launch
from orchestrator.experiments.sweep import Sweep, as_words, find_sweep
from orchestrator.experiments.targets import Selection, check_entry, read_entry
from orchestrator.experiments.trial import Sources, Trial, as_launch
from orchestrator.inputs.networks.generators import GENERATORS
from orchestrator.inputs.networks.objects import BUILT_IN
from orchestrator.runs.job import given_weights, prepare
from orchestrator.runs.settings import Settings
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import suggestion

SCENARIO_FORMAT: Final = 1
RUNS_MAX: Final = 100_000
# A spreadsheet keeps 15 digits of a number.
_SEED_BITS: Final = 48
# Settings that name a local file, though their type does not say so.
_PATHS_AS_TEXT: Final = ("invite", "placement")


class _Study(BaseModel):
    """The keys that are about the whole study, not about a run."""

    model_config = ConfigDict(frozen=True, strict=True)

    format: int = SCENARIO_FORMAT
    title: str | None = Field(None, max_length=200)
    repeats: int = Field(1, ge=1)
    x_axis: str | None = None


_STUDY_KEYS: Final = (*_Study.model_fields, "expect")


@dataclass(frozen=True)
class Scenario:
    title: str
    text: str
    sweep: Sweep
    repeats: int
    x_axis: str | None
    expectations: tuple[Expectation, ...]
    sources: Sources
    notes: tuple[str, ...]
    engine: str | None
    """Overrides the file's."""

    @property
    def runs(self) -> int:
        return self.sweep.size * self.repeats

    def locate(self, number: int) -> tuple[int, int]:
        """The point and the repeat of a run. Runs count from 1, these two from 0."""
        return divmod(number - 1, self.repeats)

    @speaking("scenario")
    def trial(self, number: int) -> Trial:
        point, _ = self.locate(number)
        data = self.sweep.at(point) | ({"engine": self.engine} if self.engine else {})
        trial = _trial(data, self.sources.folder)
        seeded = trial.settings.model_copy(update={"seed": self.seed(number)})
        return replace(trial, number=number, settings=seeded)

    def seed(self, number: int) -> int:
        """The same at every point, so that points are compared on equal graphs, values and targets."""
        point, repeat = self.locate(number)
        seed: int = self.sweep.at(point).get("seed", Settings.model_fields["seed"].default)
        if repeat == 0:
            return seed
        return int(np.random.SeedSequence([seed, repeat]).generate_state(1, np.uint64)[0]) >> 64 - _SEED_BITS

    def engine_of(self, number: int) -> str:
        data = self.sweep.at(self.locate(number)[0])
        return self.engine or str(data.get("engine", Settings.model_fields["engine"].default))

    def fingerprint(self) -> str:
        """Of all that decides the rows. Comments, the title and the expectations may change."""
        paths = {**self.sources.files, **{name: self.sources.folder / name for name in self.sources.modules}}
        digests = {}
        for name, path in paths.items():
            with path.open("rb") as file:
                digests[name] = hashlib.file_digest(file, "sha256").hexdigest()
        parts = [self.sweep.data, [axis.name for axis in self.sweep.axes], self.repeats, digests]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


@speaking("scenario")
def read_scenario(path: Path, engine: str | None = None) -> Scenario:
    """Raises InputError, with the line, for all that can be known to be wrong before a run."""
    document = Document.read(path)
    try:
        return _read(document, path.expanduser(), engine)
    except Mistake as mistake:
        raise document.refusal(mistake) from None


def _read(document: Document, path: Path, engine: str | None) -> Scenario:
    data = document.data
    if (version := data.get("format", SCENARIO_FORMAT)) != SCENARIO_FORMAT and type(version) is int:
        raise Mistake(
            ("format",),
            f"this is scenario format {version}, and this release reads format {SCENARIO_FORMAT}."
            + " Upgrade Schatten." * (version > SCENARIO_FORMAT),
        )
    check_keys(data, (*_STUDY_KEYS, "graph", "values", *LAUNCH_KEYS, *Settings.model_fields), ())
    try:
        study = _Study(**{key: data[key] for key in _Study.model_fields if key in data})
    except ValidationError as error:
        raise mistake_of(error.errors(), ()) from None
    about_runs = {key: value for key, value in data.items() if key not in _STUDY_KEYS}
    if isinstance(about_runs.get("faults"), dict | str):
        about_runs["faults"] = [about_runs["faults"]]
    sweep = find_sweep(about_runs)
    if sweep.size * study.repeats > RUNS_MAX:
        raise Mistake(
            ("repeats",),
            f"the lists and repeats make more runs than the limit of {RUNS_MAX:,}. Split the study.",
        )
    overridden = {"engine": engine} if engine else {}
    trials = {point: _trial(sweep.at(point), path.parent) for point in sweep.sample()}
    if overridden:
        trials = {point: _trial(sweep.at(point) | overridden, path.parent) for point in trials}
    swept = [axis.name for axis in sweep.axes]
    if study.x_axis not in (None, *swept):
        raise Mistake(
            ("x_axis",), f"{spelt(study.x_axis)} is not swept.{suggestion(str(study.x_axis), swept)}"
        )
    expectations = read_expectations(data.get("expect", []), sweep, "program" in data)
    sources = _sources(list(trials.values()), path.parent)
    notes: dict[str, None] = {}
    for point, trial in trials.items():
        try:
            notes |= dict.fromkeys(_rehearse(trial, sources))
        except Mistake as mistake:
            where = f" (Where {as_words(sweep.labels(point))}.)" if swept else ""
            raise Mistake(mistake.place, f"{mistake}{where}") from None
    return Scenario(
        title=study.title or path.stem,
        text=document.text,
        sweep=sweep,
        repeats=study.repeats,
        x_axis=study.x_axis,
        expectations=expectations,
        sources=sources,
        notes=tuple(notes),
        engine=engine,
    )


def _trial(data: dict[str, Any], folder: Path) -> Trial:
    graph, values, faults = data.get("graph"), data.get("values", []), data.get("faults", [])
    if not isinstance(faults, list):
        raise Mistake(("faults",), f"faults = {spelt(faults)}: write each fault as a [[faults]] table.")
    entries = tuple(read_entry(each, ("faults", at)) for at, each in enumerate(faults))
    if graph is None:
        raise Mistake((), 'there is no `graph`. Add a line such as graph = "karate" at the top.')
    values = values if isinstance(values, list) else [values]
    weights = [("weights", data["weights"])] if "weights" in data else []
    for key, name in (("graph", graph), *(("values", each) for each in values), *weights):
        if not isinstance(name, str) or not name or "\0" in name:
            raise Mistake((key,), f"{key} = {spelt(name)}: give a name or a file's path, in quotes.")
    options = {
        key: value for key, value in data.items() if key not in ("graph", "values", "faults", *LAUNCH_KEYS)
    }
    return Trial(0, graph, tuple(values), _settings(options, folder), entries, read_launch(data))


def _settings(options: dict[str, Any], folder: Path) -> Settings:
    try:
        # As JSON, strictness refuses "4" for 4 and 1 for true, yet takes text for a path.
        Settings.model_validate_json(json.dumps(options), strict=True)
    except ValidationError as error:
        # TOML has no tuples.
        wrong = [e for e in error.errors() if e["type"] != "tuple_type" or not isinstance(e["input"], list)]
        if wrong:
            raise mistake_of(wrong, ()) from None
    try:
        settings = Settings(**options)
    except ValidationError as error:
        raise mistake_of(error.errors(), ()) from None
    paths = {
        key: type(value)(folder / os.path.expanduser(value))
        for key, value in settings
        if isinstance(value, Path) or (value and key in _PATHS_AS_TEXT)
    }
    return settings.model_copy(update=paths)


def _sources(trials: list[Trial], folder: Path) -> Sources:
    files = {}
    for trial in trials:
        for key, name in trial.inputs:
            path = folder / os.path.expanduser(name)
            built_in = key == "graph" and name.lower().partition(":")[0] in (*BUILT_IN, *GENERATORS)
            if os.path.isfile(path):
                files[name] = path
            elif not built_in:
                offer = suggestion(name, [*BUILT_IN, *GENERATORS]) if key == "graph" else ""
                raise Mistake(
                    (key,), f"there is no file {str(path)!r}.{offer} Paths are relative to the scenario."
                )
            elif os.path.isfile(name):
                raise Mistake((key,), f"a file in the working folder hides {spelt(name)}. Run elsewhere.")
    modules = {name for trial in trials for name in _modules(trial) if os.path.isfile(folder / name)}
    return Sources(folder, files, tuple(sorted(modules)))


def _modules(trial: Trial) -> Iterator[str]:
    if trial.launch and not trial.launch.file:
        yield trial.launch.program.rpartition(":")[0].replace(".", "/") + ".py"
    for entry in trial.faults:
        fault = entry.fault if isinstance(entry, Selection) else entry
        *parts, _ = (fault.partition(":")[0] if isinstance(fault, str) else fault.name).split(".")
        if parts and all(part.isidentifier() for part in parts):
            yield "/".join(parts) + ".py"


def _rehearse(trial: Trial, sources: Sources) -> tuple[str, ...]:
    """Read the inputs of a run without starting it, and return the readers' notes."""
    place: Place = ("graph",)
    try:
        network = sources.network(trial)
        with sources.importable():
            for at, entry in enumerate(trial.faults):
                place = ("faults", at)
                check_entry(entry, network, trial.settings.timeout)
        if trial.settings.method == "given":
            place = ("weights",)
            given_weights(network, sources.settings(trial), [])
        place = ("values",)
        # A central method's weights can take minutes, and no input depends on them.
        quick = trial.settings.model_copy(update={"method": "metropolis", "weights": None})
        job = prepare(network, [sources.find(name) for name in trial.values] or None, quick)
        if trial.launch:
            place = ("program",)
            with sources.importable():
                as_launch(job, trial.launch, sources)
        return job.notes
    except InputError as error:
        raise Mistake(place, str(error)) from None
