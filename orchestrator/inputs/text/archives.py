"""The files in a zip or tar archive, within the limits of size. Nothing is written to disk."""

import contextlib
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from orchestrator.inputs import limits
from orchestrator.inputs.text.files import File, check_unpacked_size
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import printable

_DAMAGE = (
    zipfile.BadZipFile,
    tarfile.TarError,
    zlib.error,
    lzma.LZMAError,
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
)
_PIECE_BYTES = 2**20
# zipfile bounds what a piece unpacks to only for deflate. This much of bzip2 can be a hundred MiB.
_UNBOUNDED_PIECE_BYTES = 64


def members_of(file: File) -> dict[str, Callable[[], bytes]]:
    """Each plain file by its path, with a call that reads it."""
    members: dict[str, Callable[[], bytes]] = {}
    size = 0
    with _refusing_damage(file):
        for count, (name, declared, read) in enumerate(
            _zip_members(file) if file.is_zip else _tar_members(file), 1
        ):
            # Neither library yields more of a member than its declared size.
            check_unpacked_size(file.label, size := size + declared)
            limits.check_members(file.label, count)
            if read is not None:
                members[name] = _refusing_damage(file)(read)
    return members


@contextlib.contextmanager
def _refusing_damage(file: File) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{file.label} cannot be unpacked: {printable(error)[:200]}. Download it again, or unpack "
            "it yourself."
        ) from None


def _zip_members(file: File) -> Iterator[tuple[str, int, Callable[[], bytes] | None]]:
    limits.check_members(file.label, file.data.count(b"PK\x01\x02") // 2)
    archive = zipfile.ZipFile(io.BytesIO(file.data))

    def read(member: zipfile.ZipInfo) -> bytes:
        bounded = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        stream: Any = archive.open(member)
        stream.MIN_READ_SIZE = _PIECE_BYTES if bounded else _UNBOUNDED_PIECE_BYTES
        held = io.BytesIO()
        held.writelines(iter(partial(stream.read1, stream.MIN_READ_SIZE), b""))
        return held.getvalue()

    for member in archive.infolist():
        yield (
            member.filename,
            member.file_size,
            None if member.filename.endswith("/") else partial(read, member),
        )


def _tar_members(file: File) -> Iterator[tuple[str, int, Callable[[], bytes] | None]]:
    def read(member: tarfile.TarInfo) -> bytes:
        return file.data[member.offset_data : member.offset_data + member.size]

    with tarfile.open(fileobj=io.BytesIO(file.data), mode="r:") as archive:
        for member in archive:
            yield (
                member.name,
                member.size,
                partial(read, member) if member.isfile() and not member.issparse() else None,
            )
