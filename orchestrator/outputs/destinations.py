"""Where output goes: checked before the work starts, and never left half written."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import printable


def check_folder(path: Path, asked: str) -> None:
    """Refuse a folder that can be neither written to nor made. `asked` is the option that named it."""
    try:
        nearest = next(
            each for each in (path, *path.absolute().parents) if each.exists() or each.is_symlink()
        )
    except (OSError, ValueError) as error:
        raise InputError(f"{asked}: {getattr(error, 'strerror', error)}. Choose another place.") from None
    if not nearest.is_dir():
        raise InputError(f"{asked}: {printable(nearest)} is not a folder. Choose another place.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{asked}: you cannot write to {printable(nearest)}. Choose another place.")


def check_file(path: Path, asked: str) -> None:
    check_folder(path.parent, asked)
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{asked} is not a plain file. Give the name of a file.")


def partial_name(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is whole. A link there is replaced, not followed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = partial_name(path)
    partial.unlink(missing_ok=True)
    try:
        with partial.open("xb") as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
