"""A Parquet file as a table."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from orchestrator.inputs import limits
from orchestrator.inputs.text.files import File, check_unpacked_size
from orchestrator.inputs.text.records import record_table
from orchestrator.inputs.text.tables import Table
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import printable

_BATCH_ROWS = 4096
_PANDAS_INDEX = re.compile(r"__index_level_\d+__")


def is_parquet(file: File) -> bool:
    return file.data.startswith(b"PAR1") and (file.data.endswith(b"PAR1") or b"\0" in file.data[:1000])


def read_parquet(file: File) -> Table:
    """The columns' names are row 0, and numbers are `Stored`."""
    try:
        titles, batches = _read(file)
    except InputError:
        raise
    except Exception as error:  # Arrow raises OSError, ValueError and others for a damaged file.
        raise InputError(
            f"{file.label} cannot be read as Parquet ({printable(error)[:200]}). Save or download it again."
        ) from None
    # pandas stores an unnamed index last. It goes where pandas puts it in a CSV file: first, with no title.
    order = sorted(range(len(titles)), key=lambda place: not _PANDAS_INDEX.fullmatch(titles[place]))

    def records() -> Iterator[Sequence[Any]]:
        for columns in batches:
            yield from zip(*(_cells(columns[place]) for place in order), strict=True)

    return record_table(
        file.label, [_PANDAS_INDEX.sub("", titles[place]).strip() for place in order], records
    )


def _read(file: File) -> tuple[list[str], list[list[Any]]]:
    import pyarrow
    import pyarrow.parquet

    metadata = pyarrow.parquet.read_metadata(pyarrow.BufferReader(file.data))
    leaves = [metadata.schema.column(place) for place in range(metadata.num_columns)]
    limits.check_nesting(file.label, max((leaf.max_definition_level for leaf in leaves), default=0))
    groups = [metadata.row_group(place) for place in range(metadata.num_row_groups)]
    limits.check_numbers(file.label, sum(group.num_rows for group in groups) * len(leaves))
    check_unpacked_size(file.label, sum(group.total_byte_size for group in groups))
    # Text that repeats stays in its dictionary: written out, a few bytes could fill the memory.
    texts = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
    reader = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(file.data), read_dictionary=texts)
    # A damaged column makes the scan raise, whereas asking for its metadata would abort the process.
    reader.scan_contents()
    lists = [place for place, leaf in enumerate(leaves) if leaf.max_repetition_level]
    limits.check_numbers(
        file.label, sum(group.column(place).num_values for group in groups for place in lists)
    )
    batches, size = [], 0
    for batch in reader.iter_batches(_BATCH_ROWS, use_threads=False):
        batch.validate(full=True)
        batches.append([_plain(column) for column in batch.columns])
        size += sum(map(_bytes_written_out, batches[-1]))
        check_unpacked_size(file.label, size)
    return reader.schema_arrow.names, batches


def _plain(column: Any) -> Any:
    """Times become text and durations counts, since Python's own types have no nanoseconds."""
    import pyarrow

    if pyarrow.types.is_duration(column.type):
        return column.cast("int64")
    return column.cast("string") if pyarrow.types.is_temporal(column.type) else column


def _bytes_written_out(column: Any) -> int:
    import pyarrow
    import pyarrow.compute

    if pyarrow.types.is_dictionary(column.type):
        lengths = pyarrow.compute.binary_length(column.dictionary).take(column.indices)
        return int(pyarrow.compute.sum(lengths).as_py() or 0)
    if pyarrow.types.is_struct(column.type):
        return sum(map(_bytes_written_out, column.flatten()))
    if pyarrow.types.is_map(column.type):
        return _bytes_written_out(column.values)
    return (
        _bytes_written_out(column.flatten()) if pyarrow.types.is_nested(column.type) else int(column.nbytes)
    )


def _cells(column: Any) -> list[Any]:
    import pyarrow

    plain = column.dictionary_decode() if pyarrow.types.is_dictionary(column.type) else column
    cells = plain.to_pylist()
    if pyarrow.types.is_decimal(plain.type):
        return [None if cell is None else float(cell) for cell in cells]
    # Some writers do not mark their text as text.
    return [cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in cells]
