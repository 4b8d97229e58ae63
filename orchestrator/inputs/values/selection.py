"""The rows of a table that `--where` keeps."""

import contextlib
import itertools
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import lru_cache

from orchestrator.inputs.text.numerals import is_number, is_reading, whole
from orchestrator.inputs.text.tables import Row, Table, cell_at, find_columns
from orchestrator.inputs.text.workbooks import Uncalculated
from orchestrator.inputs.values.times import is_time
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import listed, quoted, suggestion

_TITLE_ROWS_MAX = 31
_TEXTS_OFFERED = 1000


def select(table: Table, where: Mapping[str, Sequence[str]]) -> tuple[Table, list[int]]:
    """The header and the rows that match, and the columns that chose them.

    This comes before the layout is judged, since the other rows may be about other nodes.
    """
    header_line, titles = _header(table, where)
    width = max(len(cells) for _, cells in table.head)
    columns = [find_columns([column], titles, width, table.label, "--where")[0] for column in where]
    wanted: dict[int, set[str]] = {}
    for column, texts in zip(columns, where.values(), strict=True):
        wanted.setdefault(column, set()).update(map(_spelling, texts))

    def matches(cells: list[str]) -> bool:
        for column in columns:
            if isinstance(cell := cell_at(cells, column), Uncalculated):
                raise cell.error()
        return all(_spelling(cell_at(cells, column)) in texts for column, texts in wanted.items())

    def rows() -> Iterator[Row]:
        return (row for row in table.rows() if row[0] <= header_line or matches(row[1]))

    for column, (title, texts) in zip(columns, where.items(), strict=True):
        for text in texts:
            _check_occurs(table, header_line, column, title, text)
    if not any(line > header_line for line, _ in rows()):
        raise InputError(f"{table.label}: no row meets every --where at once. Leave one out.")
    return replace(table, rows=rows), columns


def _header(table: Table, where: Mapping[str, Sequence[str]]) -> tuple[int, list[str]]:
    top = table.head[:_TITLE_ROWS_MAX]
    asked = {column.casefold() for column in where if not column.isdecimal()}
    for line, cells in top:
        if len(cells) > 1 and asked & {cell.casefold() for cell in cells}:
            return line, cells
    above = list(itertools.takewhile(lambda row: not any(is_reading(c) or is_time(c) for c in row[1]), top))
    if above and len(above) < len(top):
        return max(above, key=lambda row: len(row[1]))
    return -1, table.commented_header(top[0][0])


@lru_cache(maxsize=1024)
def _spelling(cell: str) -> str:
    """One spelling for 2 and 2.0, for either case, and for a time with and without its seconds."""
    if cell[:4].isdecimal() and not is_number(cell):
        with contextlib.suppress(ValueError):
            return str(datetime.fromisoformat(cell))
    return whole(cell) or unicodedata.normalize("NFKC", cell).casefold()


def _check_occurs(table: Table, header_line: int, column: int, title: str, text: str) -> None:
    seen: dict[str, None] = {}
    for _, cells in table.rows_from(header_line + 1):
        if _spelling(cell := cell_at(cells, column)) == _spelling(text):
            return
        if len(seen) < _TEXTS_OFFERED:
            seen[cell] = None
    if not seen:
        raise InputError(f"{table.label} has no rows of values under its header.")
    raise InputError(
        f"{table.label}: no row has {quoted(text)} in the column {quoted(title)}.{suggestion(text, seen)} "
        f"Give --where one of {listed(seen, 12)}."
    )
