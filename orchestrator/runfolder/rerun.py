"""From a run folder to the same job again, with whatever the user now says instead."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Final

from node_agent.terms import option_name
from orchestrator.runfolder.layout import KEPT_SETTINGS
from orchestrator.runfolder.reading import SavedRun
from orchestrator.runs.faults import KINDS
from orchestrator.runs.job import Job, prepare
from orchestrator.runs.samples import Tracing
from orchestrator.runs.settings import READING_GRAPH, READING_VALUES, Settings
from orchestrator.runs.starts import Starts
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import printable, quoted
from protocol.control import PACKAGE_VERSION

_SHAPING_VALUES: Final = ("cycles", "width")


def prepare_again(
    saved: SavedRun, values: Any, options: Mapping[str, Any], *, averaging: bool, tracing: Tracing
) -> Job:
    """`options` holds only what the user gave. New `values` take the place of the folder's."""
    settings = _settings(saved, options, new_values=values is not None)
    stored = saved.values if averaging and values is None else None
    if any(
        getattr(settings, name) != saved.manifest.settings.get(name) for name in ("seed", *_SHAPING_VALUES)
    ):
        if saved.manifest.seeded:
            stored = None
        elif stored is not None and any(options.get(name) for name in _SHAPING_VALUES):
            raise InputError("--cycles and --width are for seeded values, and this folder holds given ones.")
    # A solver's last bits differ between machines, so the weights that it found are used again.
    same = settings.weights is None and settings.method == saved.manifest.settings.get("method")
    given = saved.given if same else None
    if stored is not None:
        values = Starts(stored, saved.value_weights, tuple(saved.manifest.times))
    job = prepare(
        saved.network,
        values,
        settings if given is None else settings.model_copy(update={"method": "metropolis"}),
        averaging=averaging,
        tracing=tracing,
    )
    notes = job.notes
    if saved.manifest.package != PACKAGE_VERSION:
        versions = f"Schatten {printable(saved.manifest.package)}, and this is {PACKAGE_VERSION}"
        notes += (f"The folder was written by {versions}. The result may differ.",)
    rules = settings.rules(saved.network.size, job.rules.width, job.rules.cycles)
    return replace(
        job, settings=settings, rules=rules, given=job.given if given is None else given, notes=notes
    )


def _settings(saved: SavedRun, options: Mapping[str, Any], new_values: bool) -> Settings:
    for name in READING_GRAPH + (() if new_values else (*READING_VALUES, "encoding")):
        if options.get(name) is not None:
            raise InputError(
                f"{option_name(name)} is for reading a file, but {printable(saved.path)} holds its inputs"
                " as they were read. Leave it out."
            )
    kept: dict[str, Any] = {
        name: value
        for name, value in saved.manifest.settings.items()
        if name in KEPT_SETTINGS and not (new_values and name in _SHAPING_VALUES)
    }
    if options.get("weights") is not None:
        kept = {name: value for name, value in kept.items() if name not in ("method", "p")}
    if "faults" not in options:
        kept["faults"] = saved.manifest.faults
        for fault in saved.manifest.faults:
            if fault.kind not in KINDS:
                plan = " ".join(f"--fault {quoted(each)}" for each in saved.manifest.faults)
                raise InputError(
                    f"This run used the behaviour {quoted(fault.name)}, and a run folder cannot make Schatten"
                    f" import code. If you trust it, give the faults again: {plan}"
                )
    return Settings.of({**kept, **options})
