"""Rows of typed cells, as workbooks, Parquet, JSON and pandas hold them, as a table."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from orchestrator.inputs.text.numerals import Stored
from orchestrator.inputs.text.tables import Row, Table

_ROWS_MEASURED = 200


def cell_text(value: Any) -> str:
    if isinstance(value, np.number):
        value = value.item()
    if type(value) in (int, float):
        return Stored(repr(value).removesuffix(".0"))
    return "" if value is None else str(value).strip()


def trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def record_table(label: str, titles: Sequence[str], records: Callable[[], Iterable[Sequence[Any]]]) -> Table:
    """The titles are row 0. A column `v` of lists is spread over the columns `v[1]`, `v[2]` and so on."""
    lengths = [0] * len(titles)
    for record in itertools.islice(records(), _ROWS_MEASURED):
        lengths = [max(most, _length(cell)) for most, cell in zip(lengths, record, strict=True)]
    header = [
        f"{title}[{place + 1}]" if length else title
        for title, length in zip(titles, lengths, strict=True)
        for place in range(length or 1)
    ]

    def rows() -> Iterator[Row]:
        yield 0, header
        for number, record in enumerate(records(), 1):
            cells: list[str] = []
            for length, cell in zip(lengths, record, strict=True):
                # A list of another length stays whole, so that it is refused and not cut or padded.
                fits = length and _length(cell) == length
                cells += map(cell_text, cell) if fits else [cell_text(cell)] * (length or 1)
            if trimmed(cells):
                yield number, cells

    return Table(label, "", rows)


def _length(cell: Any) -> int:
    return len(cell) if isinstance(cell, list | np.ndarray) else 0
