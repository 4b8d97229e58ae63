"""Which kind of graph a table holds, and how its text divides into cells."""

import re
from collections.abc import Sequence

from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import Draft
from orchestrator.inputs.networks.edge_lists import read_adjacency_list, read_edges
from orchestrator.inputs.networks.matrices import find_shape, is_matrix, read_matrix, without_remarks
from orchestrator.inputs.networks.positions import read_positions
from orchestrator.inputs.text import titles
from orchestrator.inputs.text.numerals import is_number
from orchestrator.inputs.text.tables import SPACES, Table, readings
from orchestrator.wording.errors import InputError

_TITLE_ROWS_MAX = 30
# networkx ends each line of an edge list with a Python dictionary.
_ATTRIBUTES = re.compile(r"""[ \t,;]\{(?:\}|['"]\w[^'"\n]{0,200}['"]:).*""")
_MARKED_NAME = re.compile(r"^[ \t]*+[#%]\w|^[^#%\n]++(?<=[ \t,;|])#", re.MULTILINE)
_TAG = re.compile(r"[#%]\w")
_DATA_LINE = re.compile(r"^[ \t]*+[^\s#%,;]", re.MULTILINE)


def split_graph_text(text: str, label: str, kind: str | None) -> tuple[Table, bool]:
    """The table, and whether networkx's attributes, which it leaves out, had weights."""
    if text.count("\n") > limits.LINKS_MAX:
        # Counting lines is far quicker than reading them. One of them may be a header.
        limits.check_size(label, links=sum(1 for _ in _DATA_LINE.finditer(text)) - 1)
    weighted = "{" in text and "'weight':" in text
    if "{" in text:
        text = _ATTRIBUTES.sub("", text)
    positions, ragged = kind == "positions", kind == "adjacency-list"
    table = _likeliest(readings(text, label, ragged=ragged), positions)
    if _MARKED_NAME.search(text) and (names := _marked_names(table)):
        table = _likeliest(readings(text, label, names, ragged=ragged), positions)
    return table, weighted


def read_table(
    table: Table,
    kind: str | None,
    *,
    radius: float | None,
    header: bool | None,
    columns: Sequence[str] | None,
) -> Draft:
    if not table.head:
        raise InputError(f"{table.label} has only comments and blank lines. Give it one link per line.")
    if radius is not None:
        return read_positions(table, radius, header=header, columns=columns)
    if kind == "adjacency-list":
        return read_adjacency_list(table, header=header)
    if kind != "edges" and columns is None:
        table = without_remarks(table, header)
        shape = find_shape(table, header)
        if kind == "matrix" or is_matrix(table, shape):
            return read_matrix(table, shape)
    return read_edges(table, header=header, columns=columns, declared=kind == "edges")


def _likeliest(tables: list[Table], positions: bool) -> Table:
    for table in tables:
        top = [cells for _, cells in table.head[:_TITLE_ROWS_MAX]]
        if table.delimiter != SPACES and any(
            titles.link_columns(c) or titles.coordinate_columns(c) for c in top
        ):
            return table
    table, spaced = tables[0], tables[-1]
    if not positions:
        # A remark or a name may hold another separator.
        others = (each for each in tables if each.delimiter != SPACES and _chains(each))
        is_numeric = all(is_number(cell) for cells in table.body_sample for cell in cells[1:] if cell)
        table = table if is_numeric else next(others, table)
    if spaced.delimiter != SPACES or not spaced.head:
        return table
    words = [cell for cells in spaced.body_sample for cell in cells]
    numbers = all(map(is_number, words))
    if table.delimiter == ",":
        decimal_commas = all(is_number(word) for word in words if "," in word)
        return (
            spaced if decimal_commas and min(map(len, spaced.body_sample)) > (1 if numbers else 2) else table
        )
    if table.delimiter == "\t":
        # Tabs and spaces are mixed in KONECT's files and in typed ones.
        has_gaps = any("" in cells for _, cells in table.head)
        has_spaces = any(" " in cell for cells in table.body_sample for cell in cells)
        ragged = any(len(cells) == 1 for _, cells in table.head)
        even = len({len(cells) for _, cells in spaced.head}) == 1
        return spaced if (numbers and has_spaces and not has_gaps) or (ragged and even) else table
    return table


def _chains(table: Table) -> bool:
    """Whether, split this way, the first two columns have a cell in common, as links and matrices do."""
    firsts = {cells[0] for _, cells in table.head}
    return any(cells[1] in firsts for _, cells in table.head if len(cells) > 1 and cells[1])


def _marked_names(table: Table) -> set[str]:
    """Names such as `#python` or `Lab # B`, which show themselves by standing where no comment could."""
    names = {cell for _, cells in table.rows() for cell in cells[:2] if "#" in cell or "%" in cell}
    for _, cells in table.head[:1]:
        names.update(cell for cell in cells if _TAG.match(cell))
    width = max((len(cells) for _, cells in table.head), default=limits.COLUMNS_MAX)
    tagged = [cells for _, cells in table.comments() if 1 < len(cells) <= width and _TAG.match(cells[0])]
    for cells in tagged:
        if _TAG.match(cells[1]):
            names.update(cells[:2])
    return names
