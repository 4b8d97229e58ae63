"""Adjacency matrices in a table, with labels on either side, on both or on neither."""

import itertools
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import Collector, GraphDraft, numbered, tidy_name
from orchestrator.inputs.networks.tables.edge_layout import TITLE_ROWS_MAX
from orchestrator.inputs.text import titles
from orchestrator.inputs.text.numerals import is_number, is_zero, whole
from orchestrator.inputs.text.tables import Row, Table, cell_at
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, quoted, suggestion

_WORDS = {"": False, "-": False, "false": False, "true": True}
_ONE = re.compile(r"1(?:[.,]0*)?(?:e\+?0+)?|true", re.IGNORECASE)
# Below this, an edge list with weights and times is as wide as a matrix.
SURELY_WIDE = 6


@dataclass(frozen=True)
class MatrixLayout:
    size: int
    first_line: int
    column_labels: list[str] | None
    has_row_labels: bool
    indent: int = 0
    """Empty columns to the left of the matrix."""

    @property
    def first_entry(self) -> int:
        return self.indent + self.has_row_labels


def _is_entry(cell: str) -> bool:
    return cell == "0" or cell.lower() in _WORDS or is_number(cell)


def _is_link(cell: str) -> bool:
    return _WORDS.get(cell.lower(), not is_zero(cell))


def _are_entries(cells: list[str]) -> bool:
    return all(map(_is_entry, set(cells)))


def find_shape(table: Table, header: bool | None) -> MatrixLayout | None:
    """The way in which the table is a square of numbers, if there is one."""
    head, sample = table.head, table.body_sample
    if not sample:
        return None
    indent = min(next(place for place, cell in enumerate(cells) if cell) for _, cells in head)
    if not all(_are_entries(cells[indent + 1 :]) for cells in sample) and len(head) > 1:
        return None
    widest = max(len(cells) for _, cells in head) - indent
    count = sum(1 for _ in itertools.islice(table.rows(), widest + TITLE_ROWS_MAX + 2))
    for skipped in range(min(TITLE_ROWS_MAX, len(head))):
        rows = [(line, cells[indent:]) for line, cells in head[skipped:]]
        if shape := _shape_of(rows, count - skipped, header, indent):
            return shape
        # Only a title may stand above the matrix.
        if _are_entries(rows[0][1][1:]) and (len(rows[0][1]) > 1 or is_number(rows[0][1][0])):
            break
        if not {cells[0] for _, cells in rows[1:] if cells[0]}.isdisjoint(rows[0][1]):
            break
    return None


def without_remarks(table: Table, header: bool | None) -> Table:
    """Cut off columns of text to the right, if a matrix labelled on both sides then remains."""
    sample = table.body_sample
    width = max(
        (place + 1 for cells in sample for place, cell in enumerate(cells) if is_number(cell)), default=0
    )
    if width < 3 or all(len(cells) <= width for _, cells in table.head):
        return table
    note = f"{table.label}: ignored the text to the right of column {width}."
    cut = replace(table, rows=lambda: _first_columns(table, width), notes=[*table.notes, note])
    shape = find_shape(cut, header)
    if shape is None or not shape.has_row_labels or find_shape(table, header) is not None:
        return table
    return cut if {cells[0] for cells in sample} <= set(shape.column_labels or ()) else table


def _first_columns(table: Table, width: int) -> Iterator[Row]:
    return ((line, cells[:width]) for line, cells in table.rows() if any(cells[:width]))


def _shape_of(rows: list[Row], count: int, header: bool | None, indent: int) -> MatrixLayout | None:
    everything = [cells for _, cells in rows]
    top, below = everything[0], everything[1:]
    if not all(_are_entries(cells[1:]) for cells in below):
        return None
    if header is not False and len(below) > 1:
        has_row_labels = _under_header(top, below, count - 1, sure=bool(header))
        if has_row_labels is not None:
            return MatrixLayout(count - 1, rows[1][0], top[1 - count :], has_row_labels, indent)
    if header or not _are_entries(top[1:]):
        return None
    starts, width = [cells[0] for cells in everything], max(map(len, everything))
    # Rows of any length, each begun by its own number, are an adjacency list.
    ragged = any(len(cells) not in (width, row + 1) for row, cells in enumerate(everything))
    if ragged and len(set(starts)) == len(starts) and not any("" in cells for cells in everything):
        return None
    if width == count and _are_entries(starts):
        return MatrixLayout(count, rows[0][0], None, False, indent)
    if width == count + 1 and len(set(starts)) == len(starts):
        return MatrixLayout(count, rows[0][0], None, True, indent)
    return None


def _under_header(top: list[str], below: list[list[str]], size: int, *, sure: bool) -> bool | None:
    """Whether the rows under these column labels have labels too; None if `top` holds no labels."""
    labels, starts, width = top[-size:], [cells[0] for cells in below], max(map(len, below))
    if len(top) not in (size, size + 1) or width > size + 1 or len(set(labels) - {""}) < size:
        return None
    has_corner = len(top) > size
    if has_corner and is_number(top[0]) and not sure:
        return None
    if has_corner or width > size:
        agreeing = len(set(starts)) == len(starts) and 2 * len(set(starts) & set(labels)) > len(starts)
        # R and pandas may title the columns V1, V2, … or only number the rows.
        unlike = width == size + 1 and (sure or width >= SURELY_WIDE)
        return True if agreeing or unlike else None
    telling = sure or not any(map(is_number, labels)) or (size > 2 and _is_counting(labels))
    return False if telling and width == size and _are_entries(starts) else None


def is_matrix(table: Table, shape: MatrixLayout | None) -> bool:
    """Whether a table that nobody has described is a matrix. Small ones can pass for edge lists."""
    if shape is None:
        return _is_damaged_matrix(table)
    labels = shape.column_labels
    rows = [cells for line, cells in table.head if line >= shape.first_line]
    if labels is not None and titles.link_columns(labels) and not shape.has_row_labels:
        # Nodes may be called u and v, but a list of links does not have zeros down its diagonal.
        diagonal = [cell_at(cells, shape.indent + row) for row, cells in enumerate(rows)]
        if any(map(_is_link, diagonal)) or (shape.size == 2 and len(labels[0]) > 1):
            return False
    if labels is None and not shape.has_row_labels and shape.size > 3:
        _rule_out_numbered_sides(table, [cells[shape.indent :] for cells in rows])
    if shape.size >= SURELY_WIDE or (labels is not None and shape.has_row_labels):
        return True
    grid = [(cells[shape.first_entry :] + [""] * shape.size)[: shape.size] for cells in rows]
    linked = np.array([[_is_link(cell) for cell in cells] for cells in grid])
    binary = all(_ONE.fullmatch(cell) or not _is_link(cell) for cells in grid for cell in cells)
    hollow, symmetric = not linked.diagonal().any(), bool((linked == linked.T).all())
    if shape.size <= 2 and not (hollow and linked.sum() == 2):
        return False
    ends = [cells[shape.indent :][:2] for cells in rows]
    numbered = all(len(pair) == 2 and (pair[1].isdecimal() or whole(pair[1])) for pair in ends)
    if binary or not numbered:
        return binary or hollow or symmetric
    could_be_links = all(a != b for a, b in ends) and len(set(map(tuple, ends))) == len(ends)
    if hollow and not could_be_links:
        return True
    if hollow or (symmetric and not linked.all()):
        raise InputError(
            f"{table.label} could be a {shape.size} × {shape.size} adjacency matrix, or a list of "
            f"{shape.size} links. Give --graph-format matrix or --graph-format edges."
        )
    return False


def _rule_out_numbered_sides(table: Table, rows: list[list[str]]) -> None:
    labels = rows[0][1:]
    if _is_counting(labels) and [cells[0] for cells in rows[1:]] == labels[: len(rows) - 1]:
        raise InputError(
            f"{table.label}: the first row and column could be labels or weights. "
            "Give --graph-header for labels, or --graph-format matrix for weights."
        )


def _is_damaged_matrix(table: Table) -> bool:
    """One that is cut short or has a bad cell is still no edge list. `read_matrix` says what is wrong."""
    rows, sample = [cells for _, cells in table.head], table.body_sample
    if len(rows) < 3 or min(map(len, sample)) < 3 or any(map(titles.link_columns, rows[:TITLE_ROWS_MAX])):
        return False
    entries = [cell for cells in sample for cell in cells[1:]]
    if 4 * sum(map(_is_entry, entries)) < 3 * len(entries):
        return False
    starts = {cells[0] for cells in rows[1:]}
    labelled = any(sum(cell in starts and not is_number(cell) for cell in top[1:]) > 1 for top in rows[:3])
    # As links, these rows would all be self-loops and repeats among the nodes 0 and 1.
    degenerate = all(cell in ("0", "1") for cells in rows[1:] for cell in cells[:2])
    zeros = 3 * sum(not _is_link(cell) for cell in entries) > len(entries)
    return labelled or degenerate or (zeros and min(map(len, sample)) >= SURELY_WIDE)


def read_matrix(table: Table, shape: MatrixLayout | None) -> GraphDraft:
    if shape is None:
        raise _not_square(table)
    names = _declare(table, shape.column_labels or [], shape.first_line - 1)
    row_names: list[str] = []
    rows, columns = array("q"), array("q")
    weighted = False
    for row, (line, cells) in enumerate(table.rows_from(shape.first_line)):
        entries = cells[shape.first_entry :]
        # Separators show where a cell is blank; spaces do not, except in a lower triangle.
        short = table.delimiter == " " and len(entries) < shape.size and len(entries) not in (row, row + 1)
        if len(entries) > shape.size or short:
            raise InputError(
                f"{table.where(line)} has {len(entries):,} entries, but the matrix has {shape.size:,} rows. "
                "Make it square."
            )
        kinds = set(entries)
        if not _are_entries(entries):
            raise _bad_entry(table, line, cells, shape.first_entry)
        present = {cell for cell in kinds if _is_link(cell)}
        weighted = weighted or not all(map(_ONE.fullmatch, present))
        linked = [column for column, cell in enumerate(entries) if cell in present]
        rows.extend([row] * len(linked))
        columns.extend(linked)
        limits.check_size(table.label, links=len(rows) // 2)
        if shape.has_row_labels:
            row_names.append(tidy_name(cells[shape.indent]))
    pairs = np.column_stack([np.frombuffer(side, dtype=np.int64) for side in (rows, columns)])
    notes = list(table.notes)
    if row_names:
        row_names = _declare(table, row_names, shape.first_line)
        if not names:
            names = row_names
        elif set(names).isdisjoint(row_names) and _is_counting(names, row_names):
            names = names if _is_counting(row_names) and not _is_counting(names) else row_names
        else:
            pairs[:, 0] = _places(table, row_names, names)[pairs[:, 0]]
    draft = matrix_draft(table.label, names or numbered(shape.size, 0), pairs, weighted)
    draft.notes += notes
    return draft


def matrix_draft(label: str, names: list[str], pairs: NDArray[np.int64], weighted: bool) -> GraphDraft:
    """A symmetric matrix holds each link twice, which is no repeat; any other is directed, or a triangle."""
    triangular = (pairs[:, 0] <= pairs[:, 1]).all() or (pairs[:, 0] >= pairs[:, 1]).all()
    return GraphDraft(label, names, pairs, directed=not triangular, weighted=weighted).folded()


def _is_counting(*sides: list[str]) -> bool:
    """Whether a side's labels only count its rows or columns: 0, 1, … or V1, V2, …"""
    return any(
        [name.lstrip("VX") for name in names] == numbered(len(names), base)
        for names in sides
        for base in (0, 1)
    )


def _declare(table: Table, labels: list[str], line: int) -> list[str]:
    found = Collector(table.label)
    for label in map(tidy_name, labels):
        if label in found.numbers:
            raise InputError(f"{table.label}: the label {quoted(label)} repeats. Give each node its own.")
        found.number(label, line)
    return list(found.numbers)


def _places(table: Table, row_names: list[str], names: list[str]) -> NDArray[np.int64]:
    numbers = {name: number for number, name in enumerate(names)}
    for name in row_names:
        if name not in numbers:
            near = suggestion(name, sorted(set(names) - set(row_names)))
            raise InputError(
                f"{table.label}: the row {quoted(name)} has no column of that name.{near} "
                "An adjacency matrix has the same labels on both sides."
            )
    return np.array([numbers[name] for name in row_names])


def _bad_entry(table: Table, line: int, cells: list[str], first: int) -> InputError:
    column = next(place for place in range(first, len(cells)) if not _is_entry(cells[place]))
    return InputError(
        f"{table.where(line)}, column {column + 1}: {quoted(cells[column])} is not a finite number. "
        "Write 0 for no link and 1 for a link."
    )


def _not_square(table: Table) -> InputError:
    for line, cells in table.head[1:]:
        if len(cells) > 2 and not _are_entries(cells[1:]) and any(map(is_number, cells[1:])):
            return _bad_entry(table, line, cells, 1)
    rows = counted(sum(1 for _ in table.rows()), "row")
    columns = counted(max((len(cells) for _, cells in table.head), default=0), "column")
    return InputError(
        f"{table.label} is not a square adjacency matrix with matching labels: it has {rows} and {columns}. "
        "Complete it, or if it is an edge list, give --graph-format edges."
    )
