"""Links that run down the columns: sources above targets, and perhaps weights below."""

from collections.abc import Iterable, Sequence

from orchestrator.inputs.networks.draft import Collector, GraphDraft, numbered, tidy_name
from orchestrator.inputs.networks.reduction import parts_of
from orchestrator.inputs.networks.tables.edge_layout import FRACTION
from orchestrator.inputs.networks.tables.matrices import SURELY_WIDE
from orchestrator.inputs.text import titles
from orchestrator.inputs.text.numerals import is_number, whole
from orchestrator.inputs.text.tables import Table
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted

_ROWS_MAX = 8


def read_edge_index(
    table: Table, header: bool | None, doubts: list[str], *, declared: bool
) -> GraphDraft | None:
    """None for any other table. If it could be an edge index all the same, `doubts` gets a note."""
    rows, skipped = _body(table, header) if len(table.head) < _ROWS_MAX else ([], 0)
    is_full = len(rows) in (2, 3) and len(set(map(len, rows))) == 1 and all(rows[0] + rows[1])
    if not is_full or not (declared or _could_be_index(rows)):
        if declared or _is_damaged_index(rows):
            raise InputError(
                f"{table.label} is not a sound edge index: two full rows of nodes, of equal length, sources "
                "above targets. Correct it, or if each row is a link, give --graph-format edges."
            )
        return None
    width = len(rows[0])
    draft = read_links(table.label, zip(*rows, strict=True), "column")
    if declared:
        return draft
    loops = bool((draft.pairs[:, 0] == draft.pairs[:, 1]).any())
    whole_network = not parts_of(len(draft.names), draft.pairs).any()
    numeric = all(map(is_number, rows[0] + rows[1]))
    # Two links, each with a weight or a time, share a node.
    as_links = len({*rows[0][:2], *rows[1][:2]}) == 3 and all(row[0] != row[1] for row in rows[:2])
    if width >= SURELY_WIDE and len(rows) == 2 and numeric:
        fits = len(draft.names) > 2
    else:
        fits = whole_network and not (loops and (as_links or len(rows) == 3 or not numeric))
    if not fits or (width == 3 and as_links and numeric and not skipped):
        if not loops and numeric and len(rows) == 2 and (whole_network or width > 3):
            doubts.append(
                f"{table.label}: took each row as a link. If sources stand above targets, give "
                "--graph-format edge-index."
            )
        return None
    if width < SURELY_WIDE or len(rows) == 3 or skipped or not numeric:
        draft.notes.append(
            f"{table.label}: took each column as a link, from {quoted(rows[0][0])} to {quoted(rows[1][0])} "
            "on. If each row is one, give --graph-format edges."
        )
    return draft


def read_links(label: str, links: Iterable[Sequence[str]], unit: str) -> GraphDraft:
    """Links that need no interpreting: a source, a target and perhaps a weight."""
    found = Collector(label, unit)
    found.directed = None
    for place, (source, target, *rest) in enumerate(links, 1):
        found.link(whole(source) or tidy_name(source), whole(target) or tidy_name(target), place)
        found.weigh(rest[0] if rest else None)
    return found.draft()


def _body(table: Table, header: bool | None) -> tuple[list[list[str]], int]:
    """The rows without titles above or beside them, and how many such rows and columns there were."""
    rows = [cells for _, cells in table.head]
    while len(rows) > 2 and _is_title(rows[0], len(rows[-1])):
        del rows[0]
    skipped = len(table.head) - len(rows)
    if len(rows) > 2 and len(rows[0]) == len(rows[1]) and header is not False:
        # pandas numbers the columns, and the rows too if the corner is empty.
        indent = not rows[0][0]
        counting = rows[0][indent:] == numbered(len(rows[0]) - indent, 0)
        if header or (counting and (indent or len(set(rows[2])) > 2)):
            rows, skipped = [cells[indent:] for cells in rows[1:]], skipped + 1
    if len(rows) > 1 and all(rows) and titles.link_columns([cells[0] for cells in rows]) == (0, 1):
        names = {cell for cells in rows for cell in cells[1:]}
        if names.isdisjoint((rows[0][0], rows[1][0])):
            return [cells[1:] for cells in rows], skipped + 1
    return rows, skipped


def _is_title(cells: list[str], width: int) -> bool:
    return len(cells) != width > 3 and not (all(map(is_number, cells[:2])) or titles.link_columns(cells))


def _is_damaged_index(rows: list[list[str]]) -> bool:
    """Two long rows of whole numbers, but for a gap or one bad cell."""
    if len(rows) != 2 or min(map(len, rows)) < SURELY_WIDE - 2 or max(map(len, rows)) < SURELY_WIDE - 1:
        return False
    odd = [cell for cell in rows[0] + rows[1] if not (cell.isdecimal() or whole(cell))]
    return len(odd) < 2 and not any(map(is_number, odd))


def _could_be_index(rows: list[list[str]]) -> bool:
    ends = rows[0] + rows[1]
    if len(rows[0]) < (SURELY_WIDE - 1 if len(rows) == 3 else 3) or titles.link_columns(rows[0]):
        return False
    if len(rows) == 3 and not all(map(is_number, rows[2])):
        return False
    # Numbers beside names are weights, and so are fractions.
    return len(set(map(is_number, ends))) == 1 and not any(
        FRACTION.fullmatch(end) and not whole(end) for end in ends
    )
