"""A study's folder: whose it is, and the journal of finished runs that lets it resume."""

import contextlib
import fcntl
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, Final

from orchestrator.experiments.measures import COLUMNS, Record
from orchestrator.experiments.scenario import Scenario
from orchestrator.wording.errors import InputError
from protocol.control import PACKAGE_VERSION

FOLDER_FORMAT: Final = 1
_MANIFEST: Final = "experiment.json"
_JOURNAL: Final = "journal.jsonl"
_PARTIAL: Final = ".partial"


class Journal:
    def __init__(self, file: BinaryIO, records: dict[int, Record]) -> None:
        self._file, self.records = file, records

    def add(self, record: Record) -> None:
        self._file.write(json.dumps(record).encode() + b"\n")
        self._file.flush()
        self.records[record["run"]] = record
        os.fsync(self._file.fileno())


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only once it is whole."""
    partial = path.with_name(_PARTIAL)
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextlib.contextmanager
def open_journal(folder: Path, scenario: Scenario) -> Iterator[Journal]:
    """Make or resume `folder`, and keep other commands out of it meanwhile."""
    with _lock(folder) as file:
        if not (folder / _MANIFEST).exists():
            _begin(folder, scenario)
        manifest = _manifest(folder, scenario)
        if manifest.get("engine") != scenario.engine:
            began = f"with --engine {manifest['engine']}" if manifest.get("engine") else "without --engine"
            raise InputError(f"{folder} was begun {began}. Resume it so, or choose another --out.")
        records, whole_bytes = _records(folder, scenario)
        if len(records) < scenario.runs and manifest.get("version") != PACKAGE_VERSION:
            raise InputError(
                f"{folder} was begun by Schatten {manifest.get('version')}, whose results may differ."
                " Finish it with that release, or choose another --out."
            )
        file.truncate(whole_bytes)
        yield Journal(file, records)


def read_records(folder: Path, scenario: Scenario) -> dict[int, Record]:
    _manifest(folder, scenario)
    return _records(folder, scenario)[0]


def _lock(folder: Path) -> BinaryIO:
    """The journal, open and locked. The lock ends with this process, however that ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        names = {each.name for each in folder.iterdir() if each.name != _JOURNAL or each.stat().st_size}
        if _MANIFEST not in names and names - {_PARTIAL}:
            raise InputError(f"{folder} holds other files. Give --out a new or empty folder.")
        file = (folder / _JOURNAL).open("ab")
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Choose another --out.") from None
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise InputError(f"Another command is at work in {folder}. Wait for it, or end it.") from None
    return file


def _begin(folder: Path, scenario: Scenario) -> None:
    manifest = {
        "format": FOLDER_FORMAT,
        "version": PACKAGE_VERSION,
        "fingerprint": scenario.fingerprint(),
        "engine": scenario.engine,
        "runs": scenario.runs,
    }
    with replacing(folder / _MANIFEST) as path, path.open("w") as file:
        file.write(json.dumps(manifest, indent=2) + "\n")
        file.flush()
        os.fsync(file.fileno())
    (folder / "scenario.toml").write_text(scenario.text, encoding="utf-8")


def _manifest(folder: Path, scenario: Scenario) -> dict[str, Any]:
    try:
        manifest: dict[str, Any] = json.loads((folder / _MANIFEST).read_bytes())
        version, fingerprint = manifest["format"], manifest.get("fingerprint")
    except (OSError, ValueError, LookupError, TypeError):
        raise InputError(f"{folder} has no readable {_MANIFEST}, so it is no study's folder.") from None
    if version != FOLDER_FORMAT:
        raise InputError(
            f"{folder} has format {version}, and this release reads {FOLDER_FORMAT}. Upgrade Schatten."
        )
    if fingerprint != scenario.fingerprint():
        raise InputError(
            f"{folder} holds the runs of another scenario, or a file that it names has changed. Choose"
            f" another --out, or compare yours with {folder / 'scenario.toml'}."
        )
    return manifest


def _records(folder: Path, scenario: Scenario) -> tuple[dict[int, Record], int]:
    """The records, of which a retried run's last counts, and the length of the lines that are whole."""
    path = folder / _JOURNAL
    data = path.read_bytes() if path.exists() else b""
    # A kill can cut the last line short. That run is not finished.
    *lines, torn = data.split(b"\n")
    records = {}
    for number, line in enumerate(lines, 1):
        try:
            record = json.loads(line)
            # Journals of earlier releases lack these.
            record = {"value": record["mean"], "count": None, "virtual_seconds": None, **record}
            sound = record.keys() >= set(COLUMNS) and record["run"] in range(1, scenario.runs + 1)
        except (ValueError, LookupError, AttributeError):
            sound = False
        if not sound:
            raise InputError(
                f"{path}, line {number} is damaged. Delete that line, and its run is done again."
            )
        records[record["run"]] = record
    return records, len(data) - len(torn)
