"""Where an edge list has its title, its header and the two ends of its links."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from orchestrator.inputs.text import titles
from orchestrator.inputs.text.numerals import is_number
from orchestrator.inputs.text.tables import SPACES, Table, cell_at, find_columns, is_underline
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, listed, quoted

TITLE_ROWS_MAX = 30
FRACTION = re.compile(r"[-+]?\d*[.,]\d+(?:[eE][-+]?\d+)?")
_ARROWS = ("-", "--", "->", "<->", "→")
SAY_HEADER = "Give --graph-header to skip it, or --no-graph-header if it is a link."


@dataclass
class EdgeLayout:
    first_line: int
    columns: tuple[int, int]
    header: list[str] = field(default_factory=list)
    settled: bool = False
    """The user or the titles said which columns hold the ends."""
    notes: list[str] = field(default_factory=list)


def find_layout(table: Table, header: bool | None, columns: Sequence[str] | None) -> EdgeLayout:
    head = table.head
    if not head:
        raise InputError(f"{table.label} has only comments and blank lines. Give it one link per line.")
    start, has_header = _find_start(table, header)
    titled = head[start - 1][1] if has_header else []
    below = list(itertools.dropwhile(lambda row: has_header and is_underline(row[1]), head[start:]))
    first_line = below[0][0] if below else head[-1][0] + 1
    body = [cells for _, cells in below]
    width = max(map(len, body), default=2)
    if len(titled) > 1 and table.delimiter != "," and _has_row_names(titled, body):
        _rule_out_untitled_weights(table, titled, body, columns)
        titled = ["", *titled]
    layout = EdgeLayout(first_line, (0, 1), titled)
    if start > has_header:
        skipped = counted(start - has_header, "line")
        layout.notes.append(
            f"{table.label}: skipped {skipped} of title, from {quoted(' '.join(head[0][1]))}."
        )
    named = titled or table.commented_header(first_line)
    # Titles with spaces in a table split at spaces no longer stand above their columns.
    usable = len(named) == width or (bool(titled) and table.delimiter != SPACES)
    ends = (titles.link_columns(named) or titles.twin_columns(titled)) if usable else None
    if columns is not None:
        if len(columns) != 2:
            raise InputError(
                "For an edge list, --graph-columns takes the two columns that hold a link's ends."
            )
        left, right = find_columns(columns, named if usable else [], width, table.label, "--graph-columns")
        ends = (left, right)
    if ends is not None:
        layout.columns, layout.settled = (ends[0], ends[1]), True
        return layout
    filled = [column for column in range(min(width, 100)) if any(cell_at(cells, column) for cells in body)]
    if titled and len(filled) > 2 and titles.is_row_number_title(cell_at(titled, filled[0])):
        if cell_at(titled, filled[0]) and len({cell_at(cells, filled[0]) for cells in body}) < len(body):
            raise _unclear_ends(table, titled)
        del filled[0]
    if len(filled) > 2 and all(cell_at(cells, filled[1]) in _ARROWS for cells in body):
        del filled[1]
    if len(filled) >= 2:
        layout.columns = (filled[0], filled[1])
    chosen = [cell_at(titled, column) for column in layout.columns]
    if any(titles.is_weight_title(title) or titles.is_remark_title(title) for title in chosen):
        raise _unclear_ends(table, titled)
    if titled and header is None:
        layout.notes.append(
            f"{table.where(head[start - 1][0])}: took "
            f"{listed(chosen)} as the titles of a link's ends. "
            "Otherwise give --no-graph-header or --graph-columns."
        )
    return layout


def _has_row_names(titled: list[str], body: list[list[str]]) -> bool:
    """R numbers the rows, and gives that column no title."""
    numbered = all(len(cells) == len(titled) + 1 and cells[0] == str(n) for n, cells in enumerate(body, 1))
    return numbered and len(body) > 1 and not any(FRACTION.fullmatch(cells[2]) for cells in body)


def _rule_out_untitled_weights(
    table: Table, titled: list[str], body: list[list[str]], columns: Sequence[str] | None
) -> None:
    if columns is None and all(is_number(cells[-1]) for cells in body):
        raise InputError(
            f"{table.label} has one column more than the titles {listed(titled)}: row numbers first, or "
            "weights last. Give --graph-columns 2,3 or --graph-columns 1,2."
        )


def _unclear_ends(table: Table, titled: list[str]) -> InputError:
    return InputError(
        f"{table.label}: the titles {listed(titled)} do not say which columns hold a link's ends. "
        "Name those two with --graph-columns."
    )


def _find_start(table: Table, header: bool | None) -> tuple[int, bool]:
    """The place in the head of the first link, and whether the row above it is a header."""
    rows = [cells for _, cells in table.head]
    top = rows[:TITLE_ROWS_MAX]
    start = next((place for place, cells in enumerate(top) if sum(map(bool, cells)) > 1), 0)
    if header is False:
        return start, False
    for place in range(start, len(top)):
        if _is_known_header(table, place) and not any(_is_link(table, each) for each in range(start, place)):
            return place + 1, True
    ends_titled = titles.link_columns(top[start])
    if header is None and ends_titled and len(top[start][ends_titled[0]]) > 1:
        raise InputError(
            f"{table.where(table.head[start][0])}: {listed(top[start])} looks like a header, but one of its "
            f"titles is also a node. {SAY_HEADER}"
        )
    first = start
    while first < min(len(top), len(rows) - 1) and _stands_out(table, first) and not _is_link(table, first):
        ends = list(filter(None, rows[first]))[:2]
        if header is None and not _is_too_long(table, rows[first]) and _recurs(table, first, ends):
            raise InputError(
                f"{table.where(table.head[first][0])}: {listed(rows[first])} could be a title. {SAY_HEADER}"
            )
        first += 1
    # pandas leaves the title of its index empty.
    if first == start and not rows[start][0] and len(rows) > start + 1 and rows[start + 1][0]:
        first += 1
    if first > start and _is_too_long(table, rows[first - 1]):
        # That was a title, and the header may be still to come.
        return (first + 1, True) if header and not _is_link(table, first) else (first, False)
    if first > start:
        return first, True
    return (start + 1, True) if header else (start, False)


def _stands_out(table: Table, place: int) -> bool:
    """Whether a row has words above columns of numbers, or more words than a link has."""
    cells, sample = table.head[place][1], table.body_sample
    return _is_too_long(table, cells) or any(
        cell and not is_number(cell) and all(is_number(cell_at(row, column)) for row in sample)
        for column, cell in enumerate(cells[:100])
    )


def _is_too_long(table: Table, cells: list[str]) -> bool:
    return table.delimiter == SPACES and len(cells) > max(map(len, table.body_sample)) + 1


def _is_known_header(table: Table, place: int) -> bool:
    cells = table.head[place][1]
    if ends := titles.link_columns(cells):
        return not _recurs(table, place, [cells[column] for column in ends])
    if (twins := titles.twin_columns(cells)) and place + 1 < len(table.head):
        others = (cell for _, row in table.head if row != cells for cell in row[:10])
        return not any(titles.has_stem(cell, twins[2]) for cell in others)
    return False


def _is_link(table: Table, place: int) -> bool:
    """Whether a row near the top is surely a link: two numbers, or a name that comes back."""
    cells = list(filter(None, table.head[place][1]))
    if len(cells) < 2:
        return False
    words = [cell for cell in cells[:2] if not is_number(cell)]
    return not words or _recurs(table, place, words)


def _recurs(table: Table, place: int, names: list[str]) -> bool:
    """Whether any of these cells stands in a later row that is not a copy of this one."""
    line, own = table.head[place]
    wanted = set(names)
    return any(not wanted.isdisjoint(cells) and cells != own for _, cells in table.rows_from(line + 1))
