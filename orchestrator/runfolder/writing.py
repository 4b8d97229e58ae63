"""Keep a run in a folder while it goes, so that whatever ends the run leaves something readable."""

import json
import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Final

import numpy as np

from orchestrator.outputs.destinations import check_folder, partial_name, replacing
from orchestrator.runfolder import layout
from orchestrator.runfolder.layout import Manifest
from orchestrator.runfolder.reading import read_manifest
from orchestrator.runs import outcome
from orchestrator.runs.job import Job
from orchestrator.runs.ledger import Ledger
from orchestrator.runs.observer import Observer, Progress
from orchestrator.runs.result import HistoryEvent, Result, plain
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import printable
from protocol.control import PACKAGE_VERSION

_CHECKPOINT_S: Final = 1.0
_CHECKPOINT_SHARE: Final = 0.05
"""Saving the trace takes no more than this share of a run's time."""


class RunFolder(Observer):
    needs_trace = True

    def __init__(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Refuses a folder that cannot be used, and writes nothing yet."""
        if not isinstance(folder, str | os.PathLike) or folder == "":
            raise InputError("--out needs the name of a folder.")
        self.path, self._overwrite = Path(os.path.expanduser(folder)).absolute(), overwrite
        self._label = printable(folder)
        self.graph, self.seeded = "network", False
        """For the manifest: what the caller knows of the inputs' origin, and the job does not."""
        self._ledger: Ledger | None = None
        self._writing = False
        self._checkpoint_at = 0.0
        self._holds_earlier_run()

    def _holds_earlier_run(self) -> bool:
        check_folder(self.path, f"--out {self._label}")
        taken = [name for name in layout.FILES if os.path.lexists(self.path / name)]
        if not taken:
            return False
        if layout.MANIFEST not in taken:
            raise InputError(
                f"{self._label} holds a {taken[0]} that is not part of a run, and would lose it."
                " Give --out another folder."
            )
        try:
            read_manifest(self.path)
        except InputError as error:
            raise InputError(f"{error}\nIt is not overwritten. Give --out another folder.") from None
        if not self._overwrite:
            raise InputError(
                f"{self._label} holds an earlier run. Give --out another folder, or add --overwrite."
            )
        return True

    def prepared(self, job: Job) -> None:
        self._job = job
        # An earlier run stays until this one has really started.
        if not self._holds_earlier_run():
            self._begin()

    def follow(self, ledger: Ledger) -> None:
        """Where to find the samples while the run goes."""
        self._ledger = ledger

    def started(self, pids: Mapping[str, int]) -> None:
        if not self._writing:
            self._clear()
            self._begin()
        self._checkpoint_at = time.monotonic() + _CHECKPOINT_S

    def event(self, event: HistoryEvent) -> None:
        with (self.path / layout.EVENTS).open("ab") as file:
            file.write(_encoded(event))

    def progress(self, progress: Progress) -> None:
        began = time.monotonic()
        if self._ledger and began >= self._checkpoint_at:
            self._save_samples(self._so_far(self._ledger))
            pause_s = (time.monotonic() - began) / _CHECKPOINT_SHARE
            self._checkpoint_at = began + max(_CHECKPOINT_S, pause_s)

    def ended(self, result: Result) -> None:
        if self._writing:
            self._save_samples(result)
            self._save(layout.RESULT, result.to_json())

    def withdraw(self) -> None:
        """The run was refused after all. Leave nothing that would stand in the way of the next try."""
        if self._writing:
            self._clear()
            self._writing = False

    def _clear(self) -> None:
        for name in layout.FILES:
            for path in (partial_name(self.path / name), self.path / name):
                path.unlink(missing_ok=True)

    def _begin(self) -> None:
        job, network = self._job, self._job.network
        self.path.mkdir(parents=True, exist_ok=True)
        manifest = Manifest(
            package=PACKAGE_VERSION,
            **self._purpose(),
            graph=self.graph,
            seeded=self.seeded,
            settings={name: getattr(job.settings, name) for name in layout.KEPT_SETTINGS},
            faults=[placed.fault for placed in job.faults],
            notes=list(job.notes),
            times=list(job.times),
        )
        try:
            # Of two runs that start at once, only one can make this file.
            with (self.path / layout.MANIFEST).open("xb") as file:
                file.write(_encoded(manifest.model_dump(), indent=2))
        except FileExistsError:
            raise InputError(
                f"Another run has just taken {self._label}. Give --out another folder."
            ) from None
        self._writing = True
        (self.path / layout.EVENTS).touch()
        placed = network.positions is not None and np.isfinite(network.positions).all()
        stored = {
            "format": layout.FORMAT,
            "names": network.names,
            "links": network.links,
            "positions": network.positions if placed else None,
            "left_out": sorted(network.left_out),
        }
        self._save(layout.NETWORK, stored)
        values = job.values if job.rules.width else job.values[:, :, 0]
        for name, array in (
            (layout.GIVEN_WEIGHTS, job.given),
            (layout.VALUE_WEIGHTS, job.value_weights),
            (layout.VALUES, values if job.rules.cycles else None),
        ):
            if array is not None:
                with replacing(self.path / name) as file:
                    np.save(file, array, allow_pickle=False)

    def _save(self, name: str, fields: Mapping[str, Any]) -> None:
        with replacing(self.path / name) as file:
            file.write(_encoded(fields))

    def _purpose(self) -> dict[str, Any]:
        return {"command": "run" if self._job.rules.cycles else "weights"}

    def _so_far(self, ledger: Ledger) -> Result:
        return outcome.interrupted(ledger, "")

    def _save_samples(self, result: Result) -> None:
        if (trace := result.trace) is None:
            return
        cycles = np.zeros(trace.estimates.shape, np.int32)
        for node, answers in self._ledger.answers.items() if self._ledger else ():
            # A node takes up its next value in the very round in which it answers.
            ends = sorted(
                answer.round
                for cycle, answer in answers.items()
                if cycle + 1 < len(self._job.values) and answer.status == "converged"
            )
            cycles[:, node] = np.searchsorted(ends, trace.rounds, side="right")
        with replacing(self.path / layout.TRACE) as file:
            np.savez_compressed(file, format=layout.FORMAT, cycles=cycles, **vars(trace))


def _encoded(fields: Mapping[str, Any], indent: int | None = None) -> bytes:
    return json.dumps(plain(fields), allow_nan=False, indent=indent).encode() + b"\n"
