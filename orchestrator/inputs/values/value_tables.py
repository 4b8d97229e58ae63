"""Values in a table: a row per node, with its name and one number or several."""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from orchestrator.inputs.text.numerals import infer_mark, is_number, is_reading, parse_row
from orchestrator.inputs.text.tables import Row, Table, cell_at
from orchestrator.inputs.values.roster import Names, Roster
from orchestrator.inputs.values.value_json import order_note
from orchestrator.inputs.values.value_layout import Layout, find_layout, name_matches, value_columns
from orchestrator.inputs.values.value_objects import Loaded
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted

_SPLIT_NUMBER = re.compile(r"[-+−]?\d+(?:,\d+(?:[eE][-+]?\d+)?)?")
_SAY_DECIMAL = "Give --decimal comma or --decimal point."


def fit(table: Table, names: Names) -> tuple[bool, int]:
    """How well a way of splitting, or a sheet, suits the network."""
    across = max((sum(cell in names for cell in set(cells)) for _, cells in table.head[:3]), default=0)
    matches = max(*name_matches(table, names), across if across >= names.network.size > 2 else 0)
    return matches > 0 and any(len(cells) > 1 for cells in table.body_sample), matches


def from_table(
    table: Table, names: Names, columns: Sequence[str] | None, header: bool | None, mark: str | None
) -> Loaded:
    if not table.head:
        raise InputError(f"{table.label} has only comments and blank lines. Give it a row for each node.")
    notes: list[str] = []
    if all(len(cells) == 1 for cells in table.body_sample) and (named := _with_names(table, names, header)):
        table, header = named, False
        notes.append(order_note(table.label, names.network))
    elif turned := _transposed(table, names):
        table, header = turned, False
        notes.append(
            f"{table.label} has a column for each node, so each column is read as that node's value."
        )
    layout = find_layout(table, names, header)
    # Names come first, so that the wrong file is refused at its first row and not after its last.
    roster = Roster(names, table.label)
    numbers = []
    for line, name, _ in _entries(table, layout, []):
        first = line == layout.first_line and not layout.header and header is None
        hint = " If this row is a header, give --header." if first else ""
        numbers.append(roster.claim(name, partial(table.where, line), hint))
    if table.delimiter == "," and columns is None:
        table = _mend_decimal_commas(table, layout, mark)
    chosen = value_columns(table, layout, columns)
    if columns is None and layout.titles and chosen[-1] >= len(layout.titles):
        raise InputError(
            f"{table.label}: column {chosen[-1] + 1} holds numbers but has no title. If they are decimals "
            "cut off at a comma, give --decimal comma or put the numbers in quotes; otherwise choose with "
            "--columns."
        )
    entries = partial(_entries, table, layout, chosen)
    if mark is None:
        cells_by_place = ((table.where(line), cells) for line, _, cells in entries())
        mark, mark_notes = infer_mark(cells_by_place, semicolons=table.delimiter == ";", remedy=_SAY_DECIMAL)
        notes += mark_notes
    for number, (line, name, cells) in zip(numbers, entries(), strict=True):
        if number is not None:
            value = parse_row(cells, mark)
            _check_finite(value, cells, name, partial(_place, table, layout, line, chosen))
            roster.enter(number, value if len(chosen) > 1 else value.reshape(()))
    array, more = roster.close()
    return array, [*table.notes, *layout.notes, *notes, *more]


def _entries(table: Table, layout: Layout, chosen: list[int]) -> Iterator[tuple[int, str, list[str]]]:
    needed = max([layout.name_column, *chosen]) + 1
    for line, cells in table.rows_from(layout.first_line):
        if cells != layout.header:
            cells = cells + [""] * (needed - len(cells))
            yield line, cells[layout.name_column], [cells[column] for column in chosen]


def _place(table: Table, layout: Layout, line: int, chosen: list[int], component: int) -> str:
    return f"{table.where(line)}, {layout.describe(chosen[component])}"


def _check_finite(
    value: NDArray[np.float64], cells: list[str], name: str, place: Callable[[int], str]
) -> None:
    if (finite := np.isfinite(value)).all():
        return
    component = int(finite.argmin())
    cell = cells[component]
    fault = f"{quoted(cell)} is not a finite number" if cell else "the cell is empty"
    remedy = "Check --decimal" if is_number(cell) and np.isnan(value[component]) else "Write a plain number"
    raise InputError(
        f"{place(component)}: {fault}, for the node {quoted(name)}. {remedy}, or choose other columns with "
        "--columns."
    )


def _mend_decimal_commas(table: Table, layout: Layout, mark: str | None) -> Table:
    """In `a,21,5` the second comma may be a decimal comma. Only the user can say so."""
    first = layout.name_column + 1
    tails = [cells[first:] for line, cells in table.head if line >= layout.first_line]
    if (
        len(layout.titles) > first + 1
        or max(map(len, tails)) != 2
        or not all(_SPLIT_NUMBER.fullmatch(",".join(tail)) and "," not in tail[0] for tail in tails)
    ):
        return table
    if mark is None:
        doubt = f"{table.label}: if the second comma in a row is a decimal comma, give --decimal comma."
        if min(map(len, tails)) == 1:
            raise InputError(f"{doubt} Otherwise give every row as many numbers.")
        layout.notes.append(doubt)
    if mark != ",":
        return table

    def rows() -> Iterator[Row]:
        for line, cells in table.rows():
            yield line, cells if cells == layout.header else [*cells[:first], ",".join(cells[first:])]

    return replace(table, rows=rows)


def _with_names(table: Table, names: Names, header: bool | None) -> Table | None:
    """A single column of numbers, given the nodes' names in order."""
    network = names.network
    if not all(is_reading(cells[0]) for cells in table.body_sample):
        return None
    rows = list(itertools.islice(table.rows(), network.size + 100))
    start = next((place for place, (_, cells) in enumerate(rows) if is_reading(cells[0])), 0)
    rows = rows[start + bool(header and not start) :]
    if any(len(cells) > 1 for _, cells in rows):
        return None
    if len(rows) != network.size:
        raise InputError(
            f"{table.label} has one column, and {'more' if len(rows) > network.size else 'fewer'} numbers "
            f"than the network's {network.size:,} nodes. Put each node's name before its value; skip a "
            "header with --header."
        )
    named = [(line, [name, *cells]) for name, (line, cells) in zip(network.names, rows, strict=True)]
    return replace(table, rows=partial(iter, named), delimiter=table.delimiter and "\t")


def _transposed(table: Table, names: Names) -> Table | None:
    """A table with the names across the top and one row of values, turned on its side."""
    size = names.network.size
    if size < 2 or 2 * max(name_matches(table, names)) > size + 1:
        return None
    for place, (_, top) in enumerate(table.head[:30]):
        if len({names.find(cell) for cell in top} - {None}) >= size and place + 1 < len(table.head):
            if place + 2 < len(table.head):
                raise InputError(
                    f"{table.label} has the nodes across the top and several rows below, which could be "
                    "cycles or a vector. Keep one row, or transpose it so that each node has a row."
                )
            line, cells = table.head[place + 1]
            start = next(column for column, cell in enumerate(top) if cell in names)
            width = max(len(top), len(cells))
            turned = [
                (line, [cell_at(top, column), cell_at(cells, column)]) for column in range(start, width)
            ]
            return replace(table, rows=partial(iter, turned), delimiter=table.delimiter and "\t")
    return None
