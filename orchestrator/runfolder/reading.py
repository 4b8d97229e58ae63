"""Open a run folder. It may come from anyone, so nothing in it is unpickled, imported or trusted."""

import contextlib
import json
import os
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from orchestrator.inputs import limits
from orchestrator.inputs.networks.generators import GENERATORS
from orchestrator.inputs.networks.network import Network
from orchestrator.inputs.networks.objects import BUILT_IN
from orchestrator.inputs.networks.reduction import parts_of
from orchestrator.programs.result import Series
from orchestrator.runfolder import layout
from orchestrator.runfolder.layout import Manifest, StoredEvent, StoredNetwork, StoredResult
from orchestrator.runfolder.records import read_records
from orchestrator.runs.history import causal_place
from orchestrator.runs.result import Trace
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import printable

_DAMAGE = (ValueError, KeyError, TypeError, OverflowError, RecursionError, EOFError, MemoryError)


@dataclass(frozen=True, eq=False)
class SavedRun:
    """The inputs, which are complete before the first round, and methods to read what came later."""

    path: Path
    manifest: Manifest
    network: Network
    values: NDArray[np.float64] | None
    """Shape (cycles, nodes), or (cycles, nodes, width) for vectors. None if only weights were selected."""
    given: NDArray[np.float64] | None
    value_weights: NDArray[np.float64] | None

    @property
    def averaged(self) -> bool:
        return self.manifest.command == "run"

    def result(self) -> StoredResult | None:
        """None if the run was killed, or is still going."""
        if not (self.path / layout.RESULT).exists():
            return None
        with _reading(self.path / layout.RESULT) as file:
            return StoredResult.model_validate(json.loads(file.read_bytes()))

    def events(self) -> list[StoredEvent]:
        """By round. A last line that a kill cut short is left out."""
        if not (self.path / layout.EVENTS).exists():
            return []
        with _reading(self.path / layout.EVENTS) as file:
            *lines, rest = file.read_bytes().split(b"\n")
            events = [StoredEvent.model_validate(json.loads(line)) for line in lines if line.strip()]
            with contextlib.suppress(ValueError):
                events.append(StoredEvent.model_validate(json.loads(rest)))
            _require(all(0 <= event.round < 2**53 for event in events), "a round is out of range")
        return sorted(events, key=lambda event: causal_place(event.type, event.round))

    def trace(self) -> tuple[Trace, NDArray[np.int64]] | None:
        """The samples, and the cycle that each estimate belongs to. None if no sample was saved."""
        if not (self.path / layout.TRACE).exists():
            return None
        with _reading(self.path / layout.TRACE) as file:
            with _archive(file) as arrays:
                rounds, weight_rounds, cycles = (
                    arrays[name].astype(np.int64, casting="safe")
                    for name in ("rounds", "weight_rounds", "cycles")
                )
                estimates, weights = (
                    arrays[name].astype(np.float64, casting="safe") for name in ("estimates", "weights")
                )
            _require(
                all(
                    each.ndim == 1 and (np.diff(each, prepend=-1) > 0).all()
                    for each in (rounds, weight_rounds)
                )
                and estimates.shape == cycles.shape == (len(rounds), self.network.size)
                and weights.shape == (len(weight_rounds), len(self.network.links))
                and ((cycles >= 0) & (cycles < (1 if self.values is None else len(self.values)))).all(),
                "its arrays do not fit the run",
            )
        return Trace(rounds, estimates, weight_rounds, weights), cycles

    def records(self) -> dict[str, dict[int, Series]]:
        """What a launched program recorded, by name and then node."""
        if not (self.path / layout.RECORDS).exists():
            return {}
        with _reading(self.path / layout.RECORDS) as file, _archive(file) as arrays:
            return read_records(arrays, self.network.size)


def is_run_folder(source: Any) -> bool:
    """Whether a GRAPH argument means a folder. `karate` stays the network; `./karate` is the folder."""
    if isinstance(source, str):
        if source.lower() in BUILT_IN or source.lower().partition(":")[0] in GENERATORS:
            return False
    elif not isinstance(source, os.PathLike):
        return False
    return os.path.isfile(os.path.join(os.path.expanduser(source), layout.MANIFEST)) and bool(source)


def read_manifest(path: Path) -> Manifest:
    if not (path / layout.MANIFEST).exists():
        raise InputError(
            f"{printable(path)} is not a run folder: there is no {layout.MANIFEST} in it."
            " Make one with `schatten run GRAPH --out DIR`."
        )
    with _reading(path / layout.MANIFEST) as file:
        fields = json.loads(file.read_bytes())
        _require(isinstance(fields, dict) and fields.get("kind") == layout.KIND, "Schatten did not write it")
        if fields["format"] > layout.FORMAT:
            raise InputError(
                f"{printable(path)} is a run folder of format {fields['format']}, and this version of"
                f" Schatten reads up to format {layout.FORMAT}. Upgrade Schatten."
            )
        return Manifest.model_validate(fields)


def open_run(folder: str | os.PathLike[str]) -> SavedRun:
    path = Path(os.path.expanduser(folder))
    manifest = read_manifest(path)
    with _reading(path / layout.NETWORK) as file:
        network = _network(StoredNetwork.model_validate(json.loads(file.read_bytes())))
    values = given = weights = None
    if manifest.command == "run" or (manifest.command == "launch" and (path / layout.VALUES).exists()):
        with _reading(path / layout.VALUES) as file:
            values = _finite_array(file, gaps=manifest.settings.get("missing") == "skip")
            _require(
                values.ndim in (2, 3) and values.size > 0 and values.shape[1] == network.size,
                "it does not have a value for each node",
            )
            gaps = np.isnan(values.reshape(*values.shape[:2], -1))
            _require(
                (gaps == gaps[..., :1]).all() and not gaps.all(axis=1).any(), "its gaps are not whole values"
            )
            _require(len(manifest.times) in (0, len(values)), "it does not have a cycle for each time")
    if values is not None and (path / layout.VALUE_WEIGHTS).exists():
        with _reading(path / layout.VALUE_WEIGHTS) as file:
            weights = _finite_array(file, gaps=True)
            _require(
                weights.shape == values.shape[:2] and (gaps[..., 0] | (weights >= 0)).all(),
                "it does not have a weight for each value",
            )
    if (path / layout.GIVEN_WEIGHTS).exists():
        with _reading(path / layout.GIVEN_WEIGHTS) as file:
            given = _finite_array(file)
            _require(given.shape == (len(network.links),), "it does not have a weight for each link")
    return SavedRun(path, manifest, network, values, given, weights)


def _network(stored: StoredNetwork) -> Network:
    size, links = len(stored.names), np.array(stored.links, np.int64).reshape(-1, 2)
    limits.check_size(layout.NETWORK, nodes=size, links=len(links))
    _require(0 < size == len(set(stored.names)), "the names are not unique")
    i, j = links.T
    _require(
        ((i >= 0) & (i < j) & (j < size)).all() and (np.diff(i * size + j) > 0).all(),
        "the links are not rising pairs of node numbers",
    )
    _require(not parts_of(size, links).any(), "the network is not connected")
    positions = None if stored.positions is None else np.array(stored.positions, np.float64)
    _require(positions is None or len(positions) == size, "it does not have a position for each node")
    return Network(tuple(stored.names), links, positions, left_out=frozenset(stored.left_out))


def _archive(file: Path) -> Any:
    with zipfile.ZipFile(file) as archive:
        unpacked = sum(each.file_size for each in archive.infolist())
    _require(unpacked <= 8 * limits.UNPACKED_BYTES_MAX, "it unpacks to more than 4 GiB")
    return np.load(file, allow_pickle=False)


def _finite_array(file: Path, *, gaps: bool = False) -> NDArray[np.float64]:
    # Mapping checks the header's shape against the file's size before any memory is taken.
    array = np.array(np.lib.format.open_memmap(file, mode="r")).astype(np.float64, casting="safe")
    _require((np.isfinite(array) | (gaps & np.isnan(array))).all(), "a number is not finite")
    return array


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise ValueError(otherwise)


@contextlib.contextmanager
def _reading(file: Path) -> Iterator[Path]:
    """Turn whatever is wrong with `file` into one message."""
    try:
        _require(file.is_file(), "it is missing")
        _require(file.stat().st_size <= 8 * limits.FILE_BYTES_MAX, "it is larger than 4 GiB")
        yield file
    except InputError:
        raise
    except (*_DAMAGE, OSError, zipfile.BadZipFile, zlib.error) as error:
        cause = str(error)
        if isinstance(error, ValidationError):
            problem = error.errors()[0]
            cause = f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}"
        elif isinstance(error, KeyError) or "pickle" in cause:
            cause = "it does not hold what the format requires"
        raise InputError(
            f"{printable(file)} cannot be read: {printable(cause).rstrip('.')}."
            " Restore the folder from a copy, or make a new one with --out."
        ) from None
