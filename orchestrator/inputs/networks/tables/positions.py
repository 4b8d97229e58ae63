"""Tables of positions, whose nodes are linked where they lie within a radius."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import Collector, GraphDraft, tidy_name
from orchestrator.inputs.networks.geometry import links_within
from orchestrator.inputs.networks.tables.edge_layout import TITLE_ROWS_MAX
from orchestrator.inputs.text import titles
from orchestrator.inputs.text.numerals import infer_mark, is_number, is_reading, parse, whole
from orchestrator.inputs.text.tables import SPACES, Row, Table, cell_at, find_columns, is_underline
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, listed, quoted

# Squared distances must stay finite.
_COORDINATE_MAX = 1e150
_SAY_COLUMNS = "Give --graph-columns the name's column and the coordinates', such as 1,2,3."


def read_positions(
    table: Table, radius: float, *, header: bool | None, columns: Sequence[str] | None
) -> GraphDraft:
    start, titled = _find_start(table, header)
    first_line = table.head[start][0]
    body = [cells for _, cells in table.head[start:]]
    width = max(map(len, body))
    named = titled or table.commented_header(first_line)
    if len(named) == width - 1 and titled and table.delimiter != ",":
        named = ["", *named]
    elif len(named) != width and (table.delimiter == SPACES or not titled):
        named = []
    name_column, axes, notes = _choose_columns(table, named, body, columns)
    if start > _is_header(titled):
        skipped, first = counted(start, "line"), quoted(" ".join(table.head[0][1]))
        notes.append(f"{table.label}: skipped {skipped} above the positions, from {first}.")

    # A number past the last column is a name's last word, or the decimals after a comma.
    last = len(named) if named and table.delimiter == "," else max(width, len(named))

    def rows() -> Iterator[Row]:
        for line, cells in table.rows_from(first_line):
            if any(map(is_number, cells[last:])):
                raise InputError(
                    f"{table.where(line)} has more numbers than there are columns. Put names with "
                    "spaces, and numbers with decimal commas, in quotes."
                )
            if cells != titled:
                yield line, cells

    mark, mark_notes = infer_mark(
        ((table.where(line), [cell_at(cells, axis) for axis in axes]) for line, cells in rows()),
        semicolons=table.delimiter == ";",
        remedy="Write the coordinates with decimal points and without thousands separators.",
    )
    found = Collector(table.label)
    coordinates = []
    for number, (line, cells) in enumerate(rows()):
        name = str(number) if name_column is None else tidy_name(cell_at(cells, name_column))
        found.declare(whole(name) or name, "", line)
        for axis in axes:
            coordinates.append(parse(cell_at(cells, axis), mark))
            if not abs(coordinates[-1]) < _COORDINATE_MAX:
                raise InputError(
                    f"{table.where(line)}, column {axis + 1}: {quoted(cell_at(cells, axis))} is not a finite "
                    "coordinate. Correct it, or choose other columns with --graph-columns."
                )
    for line, cells in table.comments():
        if (
            len(cells) == width
            and cells[0].lstrip("#%/")[:1].strip()
            and all(is_number(cells[a]) for a in axes)
        ):
            notes.append(
                f"{table.where(line)}: skipped as a comment. If it is a node, put its name in quotes."
            )
            break
    limits.check_size(table.label, nodes=len(found.numbers))
    points = np.array(coordinates).reshape(-1, len(axes))
    return GraphDraft(
        table.label,
        list(found.numbers),
        links_within(points, radius, table.label),
        positions=points[:, :2].copy(),
        notes=[*table.notes, *notes, *mark_notes],
        doubt=f"A --radius above {radius:g} links more nodes.",
    )


def check_radius(radius: float) -> None:
    if not isinstance(radius, int | float | np.number) or not 0 < radius < math.inf:
        raise InputError(f"--radius must be a finite number above 0, not {quoted(radius)}.")


def _find_start(table: Table, header: bool | None) -> tuple[int, list[str]]:
    """The place in the head of the first position, and the header if there is one."""
    top = [cells for _, cells in table.head[:TITLE_ROWS_MAX]]
    width = max(map(len, table.body_sample))

    def is_data(cells: list[str]) -> bool:
        # One number is enough, so that a spoilt first position is refused and not skipped as a title.
        numbers = sum(map(is_number, cells[1:]))
        return numbers > 1 or (len(cells) == width > 1 and any(map(is_reading, cells[1:])))

    start = next((place for place, cells in enumerate(top) if is_data(cells)), len(table.head))
    if header is False:
        return next((place for place, cells in enumerate(top) if len(cells) > 1), 0), []
    titled = next((place for place, cells in enumerate(top) if _is_header(cells)), None)
    if titled is not None and not any(sum(map(is_number, cells)) > 1 for cells in top[:titled]):
        start = titled + 1
        while start < len(top) and (is_underline(top[start]) or _is_units(top[start])):
            start += 1
    else:
        # pandas titles unnamed columns 0 and 1.
        start += start < len(top) and (top[start] == ["", "0", "1"] or (bool(header) and not start))
        titled = start - 1 if 0 < start <= len(top) and len(top[start - 1]) > 1 else None
    if start >= len(table.head):
        raise InputError(
            f"{table.label} holds no positions. Each row needs a name and two coordinates; "
            "for a list of links, leave out --radius."
        )
    return start, [] if titled is None else top[titled]


def _is_units(cells: list[str]) -> bool:
    return not cells[0] and not any(map(is_number, cells))


def _is_header(cells: list[str]) -> bool:
    return bool(titles.coordinate_columns(cells)) and not any(map(is_number, cells))


def _choose_columns(
    table: Table, named: list[str], body: list[list[str]], columns: Sequence[str] | None
) -> tuple[int | None, list[int], list[str]]:
    width = max(map(len, body))
    if columns is not None:
        if not 2 <= len(columns) <= 4:
            raise InputError("For positions, --graph-columns takes x,y or name,x,y or name,x,y,z.")
        chosen = find_columns(columns, named, width, table.label, "--graph-columns")
        return (None, chosen, []) if len(chosen) == 2 else (chosen[0], chosen[1:], [])
    filled = [column for column in range(min(width, 100)) if any(cell_at(cells, column) for cells in body)]
    if axes := titles.coordinate_columns(named):
        others = [column for column in filled if column not in axes and column < len(named)]
        likely = [column for column in others if titles.is_name_title(named[column])]
        likely += [column for column in others if column < min(axes) and named[column]]
        likely += [column for column in others if column < min(axes)]
        notes = []
        if named[axes[1]].lower().startswith("lat"):
            notes.append(f"{table.label}: longitude and latitude are taken as flat, and --radius as degrees.")
        return (likely[0] if likely else None), axes, notes
    if titles.link_columns(named):
        raise InputError(f"{table.label} has the columns {listed(named)}, like links. Leave out --radius.")
    numeric = [column for column in filled if any(is_reading(cell_at(cells, column)) for cells in body)]
    if len(filled) == 2 and numeric == filled:
        return (
            None,
            filled,
            [f"{table.label} has two columns: took them as x and y, and named the nodes from 0."],
        )
    axes = [column for column in numeric if column != filled[0]]
    if len(axes) != 2:
        raise InputError(
            f"{table.label} has {counted(len(axes), 'column')} of numbers after the first, and no titles x "
            "and y. " + _SAY_COLUMNS
        )
    if table.delimiter == SPACES and axes[0] > 1 and not named:
        raise InputError(
            f"{table.label}: words stand between the names and the numbers. Put names with spaces in "
            f"quotes. {_SAY_COLUMNS}"
        )
    firsts = [cell_at(cells, filled[0]) for cells in body]
    if all(map(is_number, firsts)) and not all(cell.isdecimal() or whole(cell) for cell in firsts):
        raise InputError(
            f"{table.label}: the first column could hold names or a coordinate. Add a header such as 'x y "
            "z'. If they are names, give --graph-columns 1,2,3."
        )
    return filled[0], axes, []
