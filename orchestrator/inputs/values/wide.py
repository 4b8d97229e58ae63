"""A table with the nodes across the top, turned into one with a row for each reading."""

from collections.abc import Container, Iterator
from dataclasses import replace

from orchestrator.inputs.text import titles
from orchestrator.inputs.text.numerals import is_number
from orchestrator.inputs.text.tables import SPACES, Row, Table, cell_at, find_columns, is_underline
from orchestrator.inputs.values.layout import ValueLayout, name_matches
from orchestrator.inputs.values.options import ValueOptions
from orchestrator.inputs.values.roster import Names
from orchestrator.inputs.values.times import is_time, is_time_title, time_columns
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import listed

_TITLE_ROWS_MAX = 30


def find_names_across(table: Table, names: Names) -> Row | None:
    """The header that names the nodes, if the table has one."""
    size, down = names.network.size, max(name_matches(table, names))
    commented = (table.head[0][0] - 1, table.commented_header(table.head[0][0]))
    for line, top in [commented, *table.head[: min(_TITLE_ROWS_MAX, len(table.head) - 1)]]:
        across = {names.find(cell) for cell in top} - {None}
        # Numbers can match names by chance, but not beside a title such as "time".
        timed = any(is_time_title(cell) and cell not in names for cell in top[:_TITLE_ROWS_MAX])
        if len(across) >= size > 1 and 2 * down <= size + 1:
            return line, top
        worded = sum(cell in names and not is_number(cell) for cell in top)
        if len(across) > 1 and 2 * len(across) >= len(top) and (timed or worded > max(down, 1)):
            return line, top
    return None


def lengthen(
    table: Table, header: Row, names: Names, options: ValueOptions, aside: list[int]
) -> tuple[Table, ValueLayout]:
    """The new rows hold the name, the reading, and then what the old row said besides, such as its time."""
    line, top = header
    body = [row for row in table.head if row[0] > line and row[1] != top and not is_underline(row[1])]
    if len(body) > 1 and not body[0][1][0] and not any(is_number(c) or is_time(c) for c in body[0][1]):
        body = body[1:]  # A row of units.
    if not body:
        raise InputError(f"{table.label} has no rows of values. Put one under the nodes' names.")
    rows = [cells for _, cells in body]
    if is_time(rows[0][0]) and (
        top[0] in names or (table.delimiter == SPACES and is_time(cell_at(rows[0], 1)))
    ):
        # R gives the first column no title, and between spaces a date and its clock share one.
        top = [""] * (max(map(len, rows)) - len(top)) + top
    nodes = [column for column, cell in enumerate(top) if cell in names]
    chosen: Container[int] = range(len(top))
    # In a table of one row, column 2 has always meant that row: the second column once the table is turned.
    if options.columns and (len(body) > 1 or list(options.columns) != ["2"]):
        chosen = set(find_columns(options.columns, top, len(top), table.label, "--columns"))
    if options.time_columns:
        times = find_columns(options.time_columns, top, len(top), table.label, "--time-column")
    else:
        times = time_columns(top, rows, set(nodes))
    beside = [
        column
        for column, title in enumerate(top)
        if column in times
        or column in aside
        or column < nodes[0]
        or column not in chosen
        or (title not in names and titles.is_remark_title(title))
    ]
    if len(body) > 1 and not times and all(is_number(cell_at(rows[0], c)) for c in beside if c not in aside):
        raise InputError(
            f"{table.label} has the nodes across the top and several rows below, which could be cycles or a "
            "vector. For cycles, give --time-column the column that holds the times. For a vector, transpose "
            "it so that each node has a row."
        )
    if options.weigh_by:
        raise InputError(
            f"{table.label} has a column for each node, and so none for --weigh-by. Transpose it."
        )
    skipped = set(beside)

    def readings() -> Iterator[Row]:
        for number, cells in table.rows_from(body[0][0]):
            if cells != header[1]:
                rest = [cell_at(cells, column) for column in beside]
                for column in range(max(len(top), len(cells))):
                    if column not in skipped:
                        yield number, [cell_at(top, column), cell_at(cells, column), *rest]

    layout = ValueLayout(0, body[0][0], [], ["", "", *(top[column] for column in beside)], lengthened=True)
    layout.times = [2 + beside.index(column) for column in times]
    layout.aside = list(range(2, 2 + len(beside)))
    ignored = [top[column] for column in beside if top[column] and column not in times + aside]
    layout.notes.append(
        f"{table.label} has a column for each node, so each column is read as that node's value"
        + (f"; ignored {listed(ignored)}." if ignored else ".")
    )
    return replace(table, rows=readings), layout
