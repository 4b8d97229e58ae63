"""Where a table of values has its header, its names and its numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from orchestrator.inputs.text import titles
from orchestrator.inputs.text.numerals import is_number, is_reading
from orchestrator.inputs.text.tables import SPACES, Row, Table, cell_at, find_columns, is_underline
from orchestrator.inputs.text.workbooks import Uncalculated
from orchestrator.inputs.values.roster import Names
from orchestrator.inputs.values.times import is_time, is_time_title
from orchestrator.inputs.values.units import split_unit
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, listed, quoted

_NAME_COLUMNS_SEARCHED = 50
_IGNORED_SHOWN = 20


@dataclass
class ValueLayout:
    name_column: int
    first_line: int
    header: list[str]
    """The header row as it stands in the file; empty without one."""
    titles: list[str]
    """The title of each column, where they are known."""
    notes: list[str] = field(default_factory=list)
    aside: list[int] = field(default_factory=list)
    """Columns that have another use, and so are no part of the value unless the user says so."""
    lengthened: bool = False
    """Whether the file has a column for each node, so that its columns are not this table's."""
    times: list[int] = field(default_factory=list)
    """In a lengthened table, the columns that hold the time."""

    def body(self, table: Table, used: list[int]) -> Iterator[Row]:
        """The rows of values, each long enough for the name and the `used` columns."""
        used = [self.name_column, *used]
        needed = max(used) + 1
        for line, cells in table.rows_from(self.first_line):
            if cells != self.header:
                cells = cells + [""] * (needed - len(cells))
                for column in () if table.delimiter else used:
                    if isinstance(cell := cells[column], Uncalculated):
                        raise cell.error()
                yield line, cells

    def describe(self, column: int) -> str:
        title = cell_at(self.titles, column)
        return f"column {column + 1}" + (f" ({quoted(title)})" if title else "")


def name_matches(table: Table, names: Names) -> list[int]:
    """For each of the first columns, how many different nodes it names in the head."""
    width = min(_NAME_COLUMNS_SEARCHED, max((len(cells) for _, cells in table.head), default=1))
    return [
        len({names.find(cell_at(cells, column)) for _, cells in table.head} - {None})
        for column in range(width)
    ]


def find_layout(table: Table, names: Names, header: bool | None, aside: list[int]) -> ValueLayout:
    column = _name_column(table, names)
    rows = [cells for _, cells in table.head]
    start, header_place = _find_start(table, names, column, header)
    if start >= len(rows):
        raise InputError(f"{table.label} has no rows of values. Each needs a node's name and then a number.")
    first_line = table.head[start][0]
    row = [] if header_place is None else rows[header_place]
    width = max(map(len, rows[start:]))
    named = row or table.commented_header(first_line)
    if row and len(row) == width - 1 and table.delimiter != "," and not titles.is_name_title(row[0]):
        named = ["", *row]  # R gives the column of names no title.
    elif len(named) != width and (table.delimiter == SPACES or not row):
        named = []
    layout = ValueLayout(column, first_line, row, named, aside=aside)
    if skipped := [cells for place, cells in enumerate(rows[:start]) if place != header_place]:
        layout.notes.append(
            f"{table.label}: skipped {counted(len(skipped), 'line')} above the values, "
            f"from {quoted(' '.join(skipped[0]).strip())}."
        )
    return layout


def _name_column(table: Table, names: Names) -> int:
    """The first column, unless another clearly holds the names. Numbers can match names by chance."""
    matches = name_matches(table, names)
    body = table.body_sample
    top = [cells for _, cells in table.head[: len(table.head) - len(body) + 1][:30]]

    def titled(column: int) -> bool:
        return any(titles.is_name_title(cell_at(cells, column)) for cells in top)

    def numbering(column: int) -> bool:
        return any(map(titles.is_row_number_title, filter(None, (cell_at(cells, column) for cells in top))))

    def wordy(column: int) -> bool:
        return any(cell and not is_reading(cell) for cell in (cell_at(cells, column) for cells in body))

    def timed(column: int) -> bool:
        cells = [cell_at(cells, column) for cells in top]
        return not titled(column) and any(
            cell not in names and (is_time_title(cell) or is_time(cell)) for cell in cells
        )

    filled = [column for column in range(len(matches)) if any(cell_at(cells, column) for cells in body)]
    # A log's times come first, and its steps may look like the nodes' numbers.
    untimed = [column for column in filled if not timed(column)]
    names_elsewhere = len(untimed) > 1 and max(matches[column] for column in untimed) == max(matches)
    filled = (untimed if names_elsewhere else filled) or [0]
    first = filled[0]
    good = [column for column in filled if matches[column] and 2 * matches[column] >= max(matches)]
    if convincing := [column for column in good if titled(column) or wordy(column)]:
        return max(convincing, key=lambda column: (matches[column], titled(column), not numbering(column)))
    # pandas writes its row numbers first, under an empty title. Names may follow, or those are the names.
    untitled = any(len(cells) > first + 2 and not cells[first] and cells[first + 1] for cells in top[:1])
    if untitled and first not in good and first + 1 in good:
        return first + 1
    tied = untitled and first in good and first + 1 in good and matches[first + 1] == matches[first] > 1
    differing = any(cell_at(cells, first) != cell_at(cells, first + 1) for _, cells in table.head[1:])
    if tied and differing and not is_number(top[0][first + 1]):
        raise InputError(
            f"{table.label}: columns {first + 1} and {first + 2} both name the nodes, differently. "
            "Title the right one 'node'."
        )
    return first if first in good else next(filter(titled, range(len(matches))), first)


def _find_start(table: Table, names: Names, column: int, header: bool | None) -> tuple[int, int | None]:
    """The places in the head of the first row of values, and of the header."""
    rows = [cells for _, cells in table.head]
    width = max(map(len, table.body_sample))

    def others(cells: list[str]) -> list[str]:
        return [cell for place, cell in enumerate(cells[:1000]) if cell and place != column]

    def is_data(place: int) -> bool:
        name = cell_at(rows[place], column)
        if name not in names:
            return False
        # A node may be called "node", but then its own row follows.
        repeated = any(cell_at(cells, column) == name for cells in rows[place + 1 :])
        return any(is_reading(cell) or is_time(cell) for cell in others(rows[place])) or not repeated

    known = next((place for place in range(len(rows)) if is_data(place)), len(rows))
    above = [place for place in range(known) if others(rows[place]) or _is_lone_title(rows[place], width)]
    if header is False:
        return next((place for place in above if others(rows[place])), known), None
    named = [place for place in above if titles.is_name_title(cell_at(rows[place], column))]
    wordy = [
        place
        for place in above
        if not cell_at(rows[place], column)
        or not any(map(is_reading, others(rows[place])))
        or (table.delimiter == SPACES and len(rows[place]) > width)
    ]
    # Of a header and a row of units under it, the header is the one that titles the names.
    full = [place for place in wordy if cell_at(rows[place], column) and others(rows[place])]
    if full and wordy[-1] > full[-1] and len(rows[full[-1]]) != len(rows[wordy[-1]]):
        full = []
    candidates = named or full or wordy or (above[:1] or [known] if header else [])
    if not candidates:
        return (above[0] if above else known), None
    place = candidates[-1]
    start = place + 1
    while start < known and not cell_at(rows[start], column) and not any(map(is_number, others(rows[start]))):
        start += 1
    while start < known and is_underline(rows[start]):
        start += 1
    return start, place


def _is_lone_title(cells: list[str], width: int) -> bool:
    """R's header over a column of names and one of values."""
    return len(cells) == 1 and width == 2 and cells[0] in ("x", "value")


def value_columns(table: Table, layout: ValueLayout, columns: Sequence[str] | None) -> list[int]:
    """The columns asked for, or else all that hold numbers. One spoilt cell never hides a column."""
    width = max(len(layout.titles), *(len(cells) for line, cells in table.head if line >= layout.first_line))
    if columns is not None:
        chosen = find_columns(_spread(columns, layout.titles), layout.titles, width, table.label, "--columns")
        if chosen == [layout.name_column]:
            raise InputError(
                f"{table.label}: {layout.describe(chosen[0])} holds the names. Give --columns those of the "
                "values."
            )
        return [column for column in chosen if column != layout.name_column]
    numeric = [column for column in _numeric_columns(table, layout) if column not in layout.aside]
    if table.delimiter == SPACES and not layout.titles and 1 < len(layout.header) <= max(numeric, default=0):
        raise InputError(
            f"{table.label} has more columns than the titles {listed(layout.header)}. Write numbers without "
            "spaces in them, or choose with --columns."
        )
    chosen = _without_bookkeeping(table, layout, numeric)
    body = [cells for line, cells in table.head if line >= layout.first_line]
    ignored = [
        column
        for column in sorted(set(range(width)) - {layout.name_column, *chosen, *layout.aside})[
            :_IGNORED_SHOWN
        ]
        if any(cell_at(cells, column) for cells in [layout.titles, *body])
    ]
    if not chosen:
        # Reading the column after the names gives the error with line and cell.
        return ignored[-1:] or [max([layout.name_column, *layout.aside]) + 1]
    if len(chosen) > 1 or ignored:
        shown = listed([cell_at(layout.titles, column) or column + 1 for column in chosen])
        taken = f"a vector from the columns {shown}" if len(chosen) > 1 else layout.describe(chosen[0])
        rest = f", and ignored {', '.join(map(layout.describe, ignored))}" if ignored else ""
        layout.notes.append(f"{table.label}: took as each node's value {taken}{rest}. Choose with --columns.")
    return chosen


def _spread(columns: Sequence[str], header: list[str]) -> list[str]:
    """A column `v` of lists stands in a table as `v[1]`, `v[2]` and so on."""
    parts: dict[str, list[str]] = {}
    for title in header:
        stem, bracket, place = title.rpartition("[")
        parts.setdefault(stem if bracket and place[:-1].isdecimal() else title, []).append(title)
    return [title for column in columns for title in dict.fromkeys(parts.get(column, [column]))]


def _numeric_columns(table: Table, layout: ValueLayout) -> list[int]:
    """Those with any number in them, or with nothing but readings such as NaN or `21 °C`."""
    numeric = {layout.name_column}
    spoilt: set[int] = set()
    worded: set[int] = set()
    for _, cells in table.rows_from(layout.first_line):
        if cells == layout.header:
            continue
        for column, cell in enumerate(cells):
            if column in numeric or not cell.strip("-–—"):
                continue
            is_spoilt = is_reading(cell) or "/" in split_unit(cell)[1]
            (numeric if is_number(cell) else spoilt if is_spoilt else worded).add(column)
    return sorted((numeric | (spoilt - worded)) - {layout.name_column})


def _without_bookkeeping(table: Table, layout: ValueLayout, numeric: list[int]) -> list[int]:
    """Leave out ids, times and row numbers, where other numbers remain."""
    aside = {
        column
        for column, title in enumerate(layout.titles[:_NAME_COLUMNS_SEARCHED])
        if titles.is_remark_title(title) or titles.is_name_title(title)
    }
    numeric = [column for column in numeric if column not in aside] or numeric
    after = [column for column in numeric if column > layout.name_column]
    if not after:
        return numeric
    body = [cells for line, cells in table.head if line >= layout.first_line]
    for column in numeric[: len(numeric) - len(after)]:
        cells = [cell_at(row, column) for row in body]
        counting = cells in ([str(base + n) for n in range(len(cells))] for base in (0, 1))
        title = cell_at(layout.titles, column)
        if not counting and not (
            layout.titles and (titles.is_row_number_title(title) or titles.is_name_title(title))
        ):
            raise InputError(
                f"{table.label} has numbers on both sides of the names, in {layout.describe(column)} and "
                f"{layout.describe(after[0])}. Say which are the values with --columns."
            )
    return after
