"""Values in a table: a row per node, or per node and time, with its name and one number or several."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from orchestrator.inputs.text.numerals import infer_mark, is_number, is_reading, parse_row
from orchestrator.inputs.text.tables import Row, Table, cell_at, find_columns
from orchestrator.inputs.values.layout import ValueLayout, find_layout, name_matches, value_columns
from orchestrator.inputs.values.logs import Timeline, find_timeline, repeat_remedy
from orchestrator.inputs.values.options import ValueOptions
from orchestrator.inputs.values.roster import SAY_SKIP, Loaded, Names, Roster, order_note
from orchestrator.inputs.values.selection import select
from orchestrator.inputs.values.units import ColumnUnits, check_unit_column, split_unit
from orchestrator.inputs.values.wide import find_names_across, lengthen
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, listed, quoted

_NO_UNIT = re.compile(r"[-+0-9.,]*")
_NO_DIGIT = re.compile(r"\D*|#DIV/0!")
_UNITS_SEARCHED = 20
_SPLIT_NUMBER = re.compile(r"[-+−]?\d+(?:,\d+(?:[eE][-+]?\d+)?)?")
_SAY_DECIMAL = "Give --decimal comma or --decimal point."


def fit(table: Table, names: Names) -> tuple[bool, int]:
    """How well a way of splitting, or a sheet, suits the network."""
    header = find_names_across(table, names) if table.head else None
    across = sum(cell in names for cell in set(header[1])) if header else 0
    matches = max(*name_matches(table, names), across if across > 2 else 0, across > 0)
    return matches > 0 and any(len(cells) > 1 for cells in table.body_sample), matches


def from_table(table: Table, names: Names, options: ValueOptions) -> Loaded:
    if not table.head:
        raise InputError(f"{table.label} has only comments and blank lines. Give it a row for each node.")
    table, layout = _arranged(table, names, options)
    timeline = find_timeline(table, layout, names, options)
    layout.aside += timeline.columns
    # Names come first, so that the wrong file is refused at its first row and not after its last.
    roster = Roster(names, table.label, options.skip, timeline.times)
    owners = []
    for line, cells in layout.body(table, []):
        first = (
            line == layout.first_line and not (layout.header or layout.lengthened) and options.header is None
        )
        hint = " If this row is a header, give --header." if first else ""
        hint = " Or name the nodes' columns with --columns." if layout.lengthened else hint
        remedy, cycle = partial(repeat_remedy, table, layout, timeline, cells), timeline.cycle(cells)
        owners.append(
            (roster.claim(cells[layout.name_column], partial(table.where, line), cycle, hint, remedy), cycle)
        )
    if timeline.times:
        roster.check_complete()
    if table.delimiter == "," and options.columns is None and not layout.lengthened:
        table = _mend_decimal_commas(table, layout, options.mark)
    chosen = _chosen_columns(table, layout, options)
    _check_unit_columns(table, layout, chosen)
    mark, notes = _decimal_mark(table, layout, chosen, options)
    units = ColumnUnits(options.marker_numbers)
    for (number, cycle), (line, row) in zip(owners, layout.body(table, chosen), strict=True):
        if number is not None:
            cells, place = [row[column] for column in chosen], partial(_place, table, layout, line, chosen)
            value = _parse(cells, mark, options, units, place)
            _check_usable(value, cells, row[layout.name_column], options, place)
            roster.enter(number, value if len(chosen) > 1 else value.reshape(()), cycle)
    if units.seen:
        notes.append(f"{table.label}: read the numbers without their unit, {listed(units.seen)}.")
    return roster.close([*table.notes, *layout.notes, *notes, *_log_notes(table, timeline)])


def _arranged(table: Table, names: Names, options: ValueOptions) -> tuple[Table, ValueLayout]:
    """The rows that count, with one reading in each."""
    table, aside = select(table, options.where) if options.where else (table, [])
    single = all(len(cells) == 1 for cells in table.body_sample)
    if single and (named := _with_names(table, names, options.header)):
        layout = find_layout(named, names, False, [])
        layout.notes.append(order_note(table.label, names.network))
        return named, layout
    if header := find_names_across(table, names):
        return lengthen(table, header, names, options, aside)
    return table, find_layout(table, names, options.header, aside)


def _chosen_columns(table: Table, layout: ValueLayout, options: ValueOptions) -> list[int]:
    """Those of the value, and then that of the weight."""
    if layout.lengthened:
        return [1]
    weight = []
    if options.weigh_by:
        width = max(len(cells) for _, cells in table.head)
        weight = find_columns([options.weigh_by], layout.titles, width, table.label, "--weigh-by")
        if weight == [layout.name_column]:
            raise InputError(f"{table.label}: {layout.describe(weight[0])} holds the names, not weights.")
        layout.aside += weight
    chosen = value_columns(table, layout, options.columns)
    if options.columns is None and layout.titles and chosen[-1] >= len(layout.titles):
        raise InputError(
            f"{table.label}: column {chosen[-1] + 1} holds numbers but has no title. If they are decimals "
            "cut off at a comma, give --decimal comma or put the numbers in quotes; otherwise choose with "
            "--columns."
        )
    return chosen + weight


def _check_unit_columns(table: Table, layout: ValueLayout, chosen: list[int]) -> None:
    titled = [
        column for column, title in enumerate(layout.titles) if title.casefold() in ("unit", "units", "uom")
    ]
    following = [chosen[-1] + 1] if not cell_at(layout.titles, chosen[-1] + 1) else []
    for column in titled + following:
        if any(cell_at(cells, column) for _, cells in table.head):
            seen: dict[str, None] = {}
            for _, cells in layout.body(table, []):
                if len(seen) < _UNITS_SEARCHED and (cell := cell_at(cells, column)):
                    seen[cell] = None
            check_unit_column(table.label, cell_at(layout.titles, column) or str(column + 1), seen)


def _decimal_mark(
    table: Table, layout: ValueLayout, chosen: list[int], options: ValueOptions
) -> tuple[str, list[str]]:
    if options.mark:
        return options.mark, []
    numbers = (
        (table.where(line), _without_units([row[column] for column in chosen], options)[0])
        for line, row in layout.body(table, chosen)
    )
    return infer_mark(numbers, semicolons=table.delimiter == ";", remedy=_SAY_DECIMAL)


def _without_units(cells: list[str], options: ValueOptions) -> tuple[list[str], list[str]]:
    """The numbers, with nothing in place of a marker, and the units if there are any."""
    if options.markers:
        cells = ["" if cell.casefold() in options.markers else cell for cell in cells]
    if _NO_UNIT.fullmatch("".join(cells).replace("e-", "")):
        return cells, []
    numbers, units = zip(*map(split_unit, cells), strict=True)
    return list(numbers), list(units)


def _parse(
    cells: list[str], mark: str, options: ValueOptions, seen: ColumnUnits, place: Callable[[int], str]
) -> NDArray[np.float64]:
    numbers, units = _without_units(cells, options)
    value = parse_row(numbers, mark)
    seen.check(cells, value, units, place)
    return value


def _place(table: Table, layout: ValueLayout, line: int, chosen: list[int], component: int) -> str:
    return table.where(line) + ("" if layout.lengthened else f", {layout.describe(chosen[component])}")


def _check_usable(
    value: NDArray[np.float64],
    cells: list[str],
    name: str,
    options: ValueOptions,
    place: Callable[[int], str],
) -> None:
    """A cell with digits may be a number that was misread, so it is never skipped unasked."""
    if (finite := np.isfinite(value)).all():
        return
    for component in np.flatnonzero(~finite).tolist():
        cell = cells[component]
        marked = cell.casefold() in options.markers
        is_gap = marked or np.isinf(value[component]) or _NO_DIGIT.fullmatch(cell)
        if is_gap and options.skip:
            continue
        fault = "marks a missing reading" if marked else "is not a finite number"
        if is_gap:
            remedy = f"Write a number, {SAY_SKIP}"
        elif is_number(split_unit(cell)[0]):
            remedy = "Check --decimal"
        else:
            remedy = "Write a plain number, give it as --missing-value with --missing skip"
        raise InputError(
            f"{place(component)}: {f'{quoted(cell)} {fault}' if cell else 'the cell is empty'}, for the node "
            f"{quoted(name)}. {remedy}, or choose other columns with --columns."
        )


def _log_notes(table: Table, timeline: Timeline) -> list[str]:
    times = timeline.times
    if not times:
        return []
    span = f"{counted(len(times), 'time')}, from {quoted(times[0])} to {quoted(times[-1])}"
    return [f"{table.label} is a log of {span}. Each is one cycle."]


def _mend_decimal_commas(table: Table, layout: ValueLayout, mark: str | None) -> Table:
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
