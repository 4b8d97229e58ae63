"""Tables in text, and how that text divides into cells."""

import re
from collections import Counter
from functools import partial

from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import GraphDraft
from orchestrator.inputs.networks.source import TABLE_KINDS, GraphFile, GraphFormat
from orchestrator.inputs.networks.tables.edge_layout import TITLE_ROWS_MAX
from orchestrator.inputs.networks.tables.kinds import read_table
from orchestrator.inputs.text import titles
from orchestrator.inputs.text.numerals import is_number
from orchestrator.inputs.text.tables import SPACES, Table, readings

# networkx ends each line of an edge list with a Python dictionary.
_ATTRIBUTES = re.compile(r"""[ \t,;:|]\{(?:\}|['"]\w[^'"\n]{0,200}['"]:).*""")
_MARKED_NAME = re.compile(r"^[ \t]*+[#%]\w|^[^#%\n]++(?<=[ \t,;|])#", re.MULTILINE)
_TAG = re.compile(r"[#%]\w")
_DATA_LINE = re.compile(r"^[ \t]*+[^\s#%,;]", re.MULTILINE)
_ZERO_WEIGHT = re.compile(r"'weight': (?:np\.\w+\()?-?0(?:\.0*)?[,})]")
_OPEN_QUOTE = re.compile(r"""(?:^|\s)(?:"[^"]*+|'[^']*+|[“„][^“„”]*+)$""")
# "a: b c" and "a -> [b, c]". Without an option only the first, as "a -> b 0.5" is a link.
_LEAD = re.compile(r"^([^:\n]+?)(?::|[-=]>|→)[ \t]*+[\[{]?(.*)", re.MULTILINE)
_COLON_LEAD = re.compile(r"[^:]++:(?:\s|$)|[^\s:]++\s*+$")
_PUNCTUATION = re.compile(r""" ?[^\w\s"'().#%]++ ?""")
_SEPARATORS_TRIED = 3


def _read(source: GraphFile) -> GraphDraft:
    text, label, options = source.text, source.label, source.options
    if text.count("\n") > limits.LINKS_MAX:
        # Counting lines is far quicker than reading them. One of them may be a header.
        limits.check_size(label, links=sum(1 for _ in _DATA_LINE.finditer(text)) - 1)
    if "{" in text:
        text = _ATTRIBUTES.sub("", text)
    kind = "positions" if options.radius else options.kind
    if kind is None and (source.file.suffix == ".adjlist" or _has_colon_leads(source)):
        kind = "adjacency-list"
    table = _split(text, label, kind)
    is_undivided = all(len(cells) == 1 for cells in table.body_sample)
    if kind == "adjacency-list" or (is_undivided and kind != "positions"):
        table = _resplit(table, text, kind)
    draft = read_table(table, options, kind)
    if "'weight':" in source.text:
        draft.weighted = True
        draft.zero_weights += sum(1 for _ in _ZERO_WEIGHT.finditer(source.text))
    return draft


def _split(text: str, label: str, kind: str | None) -> Table:
    positions, ragged = kind == "positions", kind == "adjacency-list"
    table = _likeliest(readings(text, label, ragged=ragged), positions)
    if _MARKED_NAME.search(text) and (names := _marked_names(table)):
        table = _likeliest(readings(text, label, names, ragged=ragged), positions)
    return table


def _data_lines(text: str) -> list[str]:
    return [line for line in text.split("\n", TITLE_ROWS_MAX * 10)[:-1] or [text] if _DATA_LINE.match(line)]


def _has_colon_leads(source: GraphFile) -> bool:
    lines = _data_lines(source.start)
    return any(": " in line for line in lines[1:] or lines) and all(map(_COLON_LEAD.match, lines))


def _resplit(table: Table, text: str, kind: str | None) -> Table:
    """networkx writes any separator. The right one is that under which the same names stand on both sides."""
    best = _closure(table)
    if best == 1:
        return table
    found = Counter(_PUNCTUATION.findall("\n".join(_data_lines(text))[:100_000]))
    marks = [mark for mark, _ in found.most_common(_SEPARATORS_TRIED) if mark.strip() not in ",;|"]
    respellings = [partial(re.sub, re.escape(mark), "\t") for mark in marks]
    if kind == "adjacency-list" and marks:
        respellings.insert(0, partial(_LEAD.sub, partial(_as_row, commas="," in "".join(found))))
    # Where leaves have no rows of their own, only a mark that no name would hold is telling.
    plain = any(mark in (":", "->", "--", "<->", "=>", "→") for mark in marks[:1])
    leads = kind == "adjacency-list" and (best < 0 or all(map(_COLON_LEAD.match, _data_lines(text))))
    best = -1 if leads or (plain and best < 0) else max(best, 0)
    for respell in respellings:
        other = _split(respell(text), table.label, kind)
        if (closure := _closure(other)) > best:
            table, best = other, closure
    return table


def _as_row(lead: re.Match[str], commas: bool) -> str:
    return lead[1].strip() + ("," if commas else " ") + lead[2].rstrip("]}, \t")


def _closure(table: Table) -> float:
    """The share of the names after the first column that stand in it too; −1 if there are none."""
    firsts, others, loops = set(), set(), 0
    for _, cells in table.rows():
        firsts.add(cells[0])
        others.update(cells[1:])
        loops += cells[0] in cells[1:]
        limits.check_size(table.label, nodes=len(firsts), links=len(others))
    # Names that are cut in two share their first halves.
    return len(firsts & others) / len(others) * (loops < len(firsts)) if others else -1


def _likeliest(tables: list[Table], positions: bool) -> Table:
    spaced = tables[-1]
    if spaced.delimiter == SPACES and all(
        len(cells) > 1 and '"' not in cells[0][:1] for cells in spaced.body_sample
    ):
        tables = [table for table in tables[:-1] if not _cuts_quotes(table)] + tables[-1:]
    for table in tables:
        top = [cells for _, cells in table.head[:TITLE_ROWS_MAX]]
        if table.delimiter != SPACES and any(
            titles.link_columns(c) or titles.coordinate_columns(c) for c in top
        ):
            return table
    table = tables[0]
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
        decimal_commas = all(is_number(word) and word[-1] != "," for word in words if "," in word)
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


def _cuts_quotes(table: Table) -> bool:
    """Whether the separator falls inside quoted names, as in `"Hall 1, east" "Hall 2, east"`."""
    rows = [cells for _, cells in table.head if len(cells) > 1]
    cut = sum(bool(_OPEN_QUOTE.search(cells[0][:2000])) for cells in rows)
    return 2 * cut > len(rows)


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


FORMAT = GraphFormat(_read, lambda source: True, tables=TABLE_KINDS)
