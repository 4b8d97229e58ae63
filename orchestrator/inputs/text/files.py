"""A file's bytes, unpacked, within the size limits."""

import bz2
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from orchestrator.inputs import limits
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import printable

_PIECE_BYTES = 2**20
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz")
_UNPACKERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}


@dataclass(frozen=True)
class File:
    label: str
    suffix: str
    """In lower case, and without a packer's: `.csv` for `Links.CSV.gz`."""
    data: bytes

    @property
    def is_zip(self) -> bool:
        return self.data.startswith(b"PK\x03\x04")

    @property
    def is_tar(self) -> bool:
        return self.data[257:263] in (b"ustar\0", b"ustar ")


def read_file(source: str | os.PathLike[str], *, archives: bool = False) -> File:
    path = Path(os.path.expanduser(source))
    label = printable(os.fspath(source))
    try:
        with path.open("rb") as stream:
            _check_file_size(label, os.fstat(stream.fileno()).st_size)
            held = io.BytesIO()
            # A pipe has no size to ask for.
            for piece in _pieces(stream):
                held.write(piece)
                _check_file_size(label, held.tell())
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{label}: no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{label} is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{label} cannot be read: {reason}. Check the path and its permissions.") from None
    file = unpacked_file(label, path, held.getvalue())
    if file.is_tar and not archives:
        raise InputError(f"{label} is a tar archive. Unpack it and name the file inside.")
    return file


def unpacked_file(label: str, path: PurePath, packed: bytes) -> File:
    data = _unpack(packed, label)
    if not data:
        raise InputError(f"{label} is empty. Check that it was saved or downloaded completely.")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{label} is an old or password-protected Office file. Save it as .xlsx or CSV.")
    name = path.with_suffix("") if path.suffix.lower() in _PACKED_SUFFIXES else path
    return File(label, name.suffix.lower(), data)


def check_unpacked_size(label: str, size: int) -> None:
    if size > limits.UNPACKED_BYTES_MAX:
        raise InputError(
            f"{label} unpacks to more than the limit of {limits.UNPACKED_BYTES_MAX // 2**20} MiB. "
            "Export only what the run needs."
        )


def _check_file_size(label: str, size: int) -> None:
    if size > limits.FILE_BYTES_MAX:
        raise InputError(
            f"{label} is larger than the limit of {limits.FILE_BYTES_MAX // 2**20} MiB. "
            "Export only what the run needs."
        )


def _pieces(stream: Any) -> Iterator[bytes]:
    while piece := stream.read(_PIECE_BYTES):
        yield piece


def _unpack(data: bytes, label: str) -> bytes:
    unpacker = next((each for magic, each in _UNPACKERS.items() if re.match(magic, data)), None)
    if unpacker is None:
        return data
    try:
        # Measure first, keeping nothing: the size that an archive declares can be false.
        size = 0
        with unpacker(io.BytesIO(data)) as stream:
            for piece in _pieces(stream):
                size += len(piece)
                check_unpacked_size(label, size)
        with unpacker(io.BytesIO(data)) as stream:
            return bytes(stream.read(size))
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{label} cannot be unpacked: {printable(error)}. Download it again.") from None
