"""Tables in which a node has several rows: a log, with one cycle for each time, or several quantities."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from orchestrator.inputs import limits
from orchestrator.inputs.text.numerals import is_number
from orchestrator.inputs.text.tables import Table, cell_at, find_columns
from orchestrator.inputs.values.layout import ValueLayout
from orchestrator.inputs.values.options import ValueOptions
from orchestrator.inputs.values.roster import Names
from orchestrator.inputs.values.times import Stamp, cycles_of, time_columns
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import listed, quoted

TIMES_MAX = 100_000
_COLUMNS_SEARCHED = 50


@dataclass(frozen=True)
class Timeline:
    columns: list[int]
    """Those that hold the time. None do in a table that is no log."""
    cycles: dict[Stamp, int]
    times: tuple[str, ...]
    """Each cycle's time as the file has it."""

    def cycle(self, cells: list[str]) -> int:
        return self.cycles[_stamp(cells, self.columns)]


def find_timeline(table: Table, layout: ValueLayout, names: Names, options: ValueOptions) -> Timeline:
    """A time column makes a log only where a node has several rows. Otherwise it says when each was read."""
    columns = layout.times
    if options.time_columns and not columns:
        width = max(len(cells) for _, cells in table.head)
        columns = find_columns(options.time_columns, layout.titles, width, table.label, "--time-column")
    if not options.time_columns and not _has_repeats(table, layout, names):
        return Timeline([], {(): 0}, ())
    if not columns and not layout.lengthened:
        head = [cells for line, cells in table.head if line >= layout.first_line]
        columns = time_columns(layout.titles, head, {layout.name_column})
    stamps: dict[Stamp, str] = {}
    for line, cells in layout.body(table, columns):
        if (stamp := _stamp(cells, columns)) not in stamps:
            stamps[stamp] = table.where(line)
            if len(stamps) > TIMES_MAX:
                raise InputError(
                    f"{table.label} has more times than the limit of {TIMES_MAX:,}. Keep some with --where, "
                    "or split the log."
                )
    limits.check_numbers(table.label, len(stamps) * names.network.size)
    if not columns:
        return Timeline([], {(): 0}, ())
    cycles = cycles_of(stamps, options.date_order)
    times = {cycle: " ".join(stamp) for stamp, cycle in reversed(cycles.items())}
    return Timeline(columns, cycles, tuple(times[cycle] for cycle in range(len(times))))


def repeat_remedy(table: Table, layout: ValueLayout, timeline: Timeline, cells: list[str]) -> str:
    """What to do about the row `cells`, whose node has had a value already."""
    name, cycle = cells[layout.name_column], timeline.cycle(cells)

    def rows() -> Iterator[list[str]]:
        return (row for _, row in layout.body(table, timeline.columns))

    twins = [row for row in rows() if row[layout.name_column] == name and timeline.cycle(row) == cycle]
    telling = [
        column
        for column in range(min(len(cells), _COLUMNS_SEARCHED))
        if column not in timeline.columns and len({cell_at(row, column) for row in twins}) > 1
    ]
    # A kind of reading is a text, or a code under a title, that comes back for other nodes.
    for column in sorted(telling, key=lambda column: is_number(cells[column])):
        coded = is_number(cells[column])
        if coded and (len(telling) < 2 or not cell_at(layout.titles, column)):
            continue
        kinds = Counter(cell_at(row, column) for row in rows())
        if kinds.total() >= 2 * len(kinds) and not any(map(is_number, () if coded else kinds)):
            title = cell_at(layout.titles, column) or column + 1
            log = f" If those are times, give --time-column {quoted(title)}." if coded else ""
            return (
                f"The column {quoted(title)} tells its rows apart: {listed(kinds, 12)}. Choose one, as in "
                f"--where {_as_typed(f'{title}={next(iter(kinds))}')}.{log}"
            )
    if timeline.columns:
        return "Keep one for each node and time."
    return "Keep one per node. If this is a log, give --time-column the column that holds the times."


def _as_typed(condition: str) -> str:
    return condition if condition.replace("=", "_").isidentifier() else quoted(condition)


def _stamp(cells: list[str], columns: list[int]) -> Stamp:
    return tuple(cell_at(cells, column) for column in columns)


def _has_repeats(table: Table, layout: ValueLayout, names: Names) -> bool:
    seen = set()
    for _, cells in layout.body(table, []):
        name = names.find(cells[layout.name_column])
        if name is None or name in seen:
            return name is not None
        seen.add(name)
    return False
