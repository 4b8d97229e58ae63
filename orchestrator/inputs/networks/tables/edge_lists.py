"""Edge lists, and the signs that a table is something else."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from orchestrator.inputs.networks.draft import Collector, GraphDraft, numbered, tidy_name, weighs_nothing
from orchestrator.inputs.networks.tables.edge_layout import FRACTION, SAY_HEADER, EdgeLayout, find_layout
from orchestrator.inputs.text import titles
from orchestrator.inputs.text.numerals import is_number, whole
from orchestrator.inputs.text.tables import SPACES, Row, Table, cell_at
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, listed, quoted

_DIRECTED = {"directed": True, "->": True, "→": True} | dict.fromkeys(
    ("undirected", "mutual", "-", "--", "<->"), False
)
_SAY_POSITIONS = "For positions give --radius; for links give --graph-format edges."


def read_edges(
    table: Table, *, header: bool | None, columns: Sequence[str] | None, declared: bool
) -> GraphDraft:
    """`declared`: the user said that this is an edge list, so other readings need no ruling out."""
    layout = find_layout(table, header, columns)
    sample = [row for row in table.head if row[0] >= layout.first_line and row[1] != layout.header]
    if not declared and not layout.settled:
        _skip_link_ids(table, layout, sample)
    style = " ".join(next(table.comments(), (0, []))[1]).lower().lstrip("%# ")
    two_sided = bool(re.match(r"bip \w", style))
    found = Collector(table.label, "line" if table.delimiter else "row")
    left, right = layout.columns
    needed = max(left, right) + 1
    weight, direction = _weight_column(layout), _direction_column(layout, sample)
    for line, cells in table.rows_from(layout.first_line):
        if len(cells) < needed or not cells[left] or not cells[right]:
            raise InputError(
                f"{table.where(line)}: a link needs two names, in columns {left + 1} and {right + 1}, but "
                f"this row has {listed(cells)}. Complete it, or make it a comment by starting it with '# '. "
                "If each row lists a node's neighbours, give --graph-format adjacency-list."
            )
        if cells == layout.header and line != layout.first_line:
            continue
        if two_sided:
            found.link("L" + cells[left], "R" + cells[right], line)
        else:
            directed = None if direction is None else _DIRECTED.get(cell_at(cells, direction).lower())
            found.link(tidy_name(cells[left]), tidy_name(cells[right]), line, directed)
        if weight is not None and weight < len(cells):
            found.zero_weights += weighs_nothing(cells[weight])
    if not declared and not layout.settled:
        _rule_out_other_tables(table, layout, sample, found)
    notes = [*table.notes, *layout.notes, *_review_comments(table, layout, found)]
    draft = _merge_number_spellings(found).draft()
    if two_sided:
        notes.append(f"{table.label} is bipartite, so its two sides are named L1, L2, … and R1, R2, ….")
    stated = re.match(r"(asym|directed)|(?:sym|bip|undirected)\b", style)
    draft.directed = bool(stated[1]) if stated else None
    draft.weighted = _has_weights(layout, sample)
    draft.notes += notes + _review_case(draft)
    draft.doubt = _doubt(draft, layout, sample, found, header)
    if header is None and not layout.header and sample and not two_sided:
        _rule_out_count_line(table, sample[0], found)
    return draft


def _skip_link_ids(table: Table, layout: EdgeLayout, sample: list[Row]) -> None:
    """A grid's branch table numbers or names its rows, and has the ends in the next two columns."""
    rows = [cells for _, cells in sample]
    if layout.columns != (0, 1) or len(rows) < 4 - bool(layout.header) or min(map(len, rows)) < 3:
        return
    ids, starts, ends = ([cells[column] for cells in rows] for column in range(3))
    if len(set(ids)) < len(ids) or set(starts).isdisjoint(ends) or any(map(str.__eq__, starts, ends)):
        return
    if (
        len(set(ends)) < 3
        or any(map(FRACTION.fullmatch, ends))
        or titles.is_weight_title(cell_at(layout.header, 2))
    ):
        return
    # Taken as links, the first two columns have a loop or fall apart. Three bare ones may be positions.
    senseless = any(map(str.__eq__, ids, starts)) or set(ids).isdisjoint(starts)
    if senseless and len(set(starts)) > 1 and (len(rows[0]) > 3 or not any(map(is_number, ends))):
        layout.columns = (1, 2)
        layout.notes[:] = [note for note in layout.notes if "--graph-columns" not in note]
    elif ids not in (numbered(len(ids), 0), numbered(len(ids), 1)):
        return
    left, right = layout.columns
    layout.notes.append(
        f"{table.label}: the first column could name the links or hold an end. Took the ends from columns "
        f"{left + 1} and {right + 1}; otherwise give --graph-columns {2 - left},{3 - left}."
    )


def _rule_out_other_tables(table: Table, layout: EdgeLayout, sample: list[Row], found: Collector) -> None:
    left, right = layout.columns
    named = layout.header or table.commented_header(layout.first_line)
    if titles.coordinate_columns(named) and all(is_number(cells[right]) for _, cells in sample):
        raise InputError(f"{table.label} has the columns {listed(named)}, like positions. {_SAY_POSITIONS}")
    for line, cells in sample:
        end = cells[right]
        if FRACTION.fullmatch(end) and whole(end) is None and not _is_source_too(end, found):
            raise InputError(
                f"{table.where(line)}: {quoted(end)} looks like a coordinate or a reading, not a node. "
                + _SAY_POSITIONS
            )
    sources = {cells[left] for _, cells in sample}
    if (
        len(sources) == len(sample) == len(found.ends) // 2 > 2
        and all(
            len(cells) == right + 2 and is_number(cells[-1]) and is_number(cells[right])
            for _, cells in sample
        )
        and any(cells[left] == cells[right] for _, cells in sample)
        and len({cells[-1] for _, cells in sample}) > 1
    ):
        raise InputError(
            f"{table.label} has one row per node with two numbers, like positions. {_SAY_POSITIONS} "
            "If the first column numbers the links, give --graph-columns 2,3."
        )
    _rule_out_further_names(table, layout, sample, found)


def _is_source_too(name: str, found: Collector) -> bool:
    return bool((np.frombuffer(found.ends, dtype=np.int64)[::2] == found.numbers[name]).any())


def _rule_out_further_names(table: Table, layout: EdgeLayout, sample: list[Row], found: Collector) -> None:
    """Cells after the second may be neighbours, the true second end, or the rest of a name."""
    right = layout.columns[1]
    extras = [(line, cell) for line, cells in sample for cell in cells[right + 1 :] if cell]
    if not extras:
        return
    widths = {len(cells) for _, cells in sample}
    words = [(line, cell) for line, cell in extras if not is_number(cell)]
    nodes = [(line, cell) for line, cell in words if cell in found.numbers]
    one_row_each = len({cells[0] for _, cells in sample}) == len(sample)
    if len(widths) > 1 and one_row_each and not layout.header and all(cell.isdecimal() for _, cell in extras):
        nodes = extras
    if nodes:
        raise InputError(
            f"{table.where(nodes[0][0])}: {quoted(nodes[0][1])} follows a link's two ends but looks like a "
            "node too. Give --graph-format adjacency-list if each row lists a node's neighbours, or "
            "--graph-columns with the two columns of the ends. Put names with spaces in quotes."
        )
    if words and table.delimiter == SPACES and (len(widths) > 1 or len(layout.header) == 2):
        raise InputError(
            f"{table.where(words[0][0])}: it is unclear whether {quoted(words[0][1])} belongs to a name. "
            "Put names with spaces in quotes, or give --graph-format edges to use the first two words of "
            "each line."
        )
    if words and not layout.header:
        layout.notes.append(
            f"{table.label}: took a link's ends from columns {layout.columns[0] + 1} and {right + 1} and "
            f"ignored the rest, such as {quoted(words[0][1])}. Otherwise give --graph-columns."
        )


def _rule_out_count_line(table: Table, first: Row, found: Collector) -> None:
    line, cells = first
    if len(cells) > 3 or not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return
    rest = np.frombuffer(found.ends, dtype=np.int64)[2:]
    nodes, links = np.count_nonzero(np.bincount(rest)), len(rest) // 2
    if links > 3 and [int(cell) for cell in cells] in ([nodes, links], [nodes, nodes, links]):
        raise InputError(
            f"{table.where(line)}: {quoted(' '.join(cells))} could be a link, or the counts of the {nodes:,} "
            f"nodes and {links:,} links below it. {SAY_HEADER}"
        )


def _review_comments(table: Table, layout: EdgeLayout, found: Collector) -> list[str]:
    """`#a b` is a link that someone switched off, or a link of the node `#a`."""
    left, right = layout.columns
    widest = max(len(cells) for _, cells in table.head)
    skipped = []
    for line, cells in table.comments():
        name = cells[0].lstrip("#%/")
        if not name or name[0].isspace() or left or cell_at(cells, right) not in found.numbers:
            continue
        if len(cells) > widest:
            continue
        if name not in found.numbers and not (name.isdecimal() and cells[right].isdecimal()):
            raise InputError(
                f"{table.where(line)} could be a comment, or a link of the node {quoted(cells[0])}. "
                "Put that name in quotes, or a space after the comment mark."
            )
        skipped.append(line)
    if not skipped:
        return []
    return [f"{table.where(skipped[0])}: skipped {counted(len(skipped), 'link')} marked as a comment."]


def _merge_number_spellings(found: Collector) -> Collector:
    """Name nodes 1 and 2 where a numeric tool wrote 1.0 and 2.0, in one column or both."""
    if all(name.isdecimal() for name in found.numbers):
        return found
    if not all(name.isdecimal() or whole(name) for name in found.numbers):
        return found
    names = [whole(name) or name for name in found.numbers]
    merged = Collector(found.label)
    for source, target in zip(found.ends[::2], found.ends[1::2], strict=True):
        merged.link(names[source], names[target], 0)
    merged.own_directions, merged.zero_weights = found.own_directions, found.zero_weights
    return merged


def _direction_column(layout: EdgeLayout, sample: list[Row]) -> int | None:
    """Gephi's column Type, or arrows between the ends."""
    left, right = layout.columns
    columns = [column for column in range(20) if column not in layout.columns]
    if not layout.header:
        columns = [column for column in columns if left < column < right]
    for column in columns:
        cells = {cell_at(cells, column).lower() for _, cells in sample}
        if cells & _DIRECTED.keys() - (set() if left < column < right else {"-", "--"}):
            return column
    return None


def _weight_column(layout: EdgeLayout) -> int | None:
    """The column so titled, or the one after the ends if it has no title or is the last."""
    titled, after = layout.header, max(layout.columns) + 1
    could_be = len(titled) <= after + 1 and not titles.is_remark_title(cell_at(titled, after))
    weights = (place for place, title in enumerate(titled[:100]) if titles.is_weight_title(title))
    return next(weights, after if could_be else None)


def _has_weights(layout: EdgeLayout, sample: list[Row]) -> bool:
    if any(map(titles.is_weight_title, layout.header)):
        return True
    return any(is_number(cell) for _, cells in sample for cell in cells[max(layout.columns) + 1 :][:20])


def _review_case(draft: GraphDraft) -> list[str]:
    seen: dict[str, str] = {}
    for name in draft.names:
        if (
            twin := seen.setdefault(
                unicodedata.normalize("NFKC", name).casefold().strip(".").lstrip("0"), name
            )
        ) != name:
            return [f"{draft.label}: {quoted(twin)} and {quoted(name)} are taken as different nodes."]
    return []


def _doubt(
    draft: GraphDraft, layout: EdgeLayout, sample: list[Row], found: Collector, header: bool | None
) -> str:
    """What else the table could be, if as an edge list it is disconnected."""
    if layout.settled or not sample:
        return ""
    line, first = sample[0]
    if len({cells[0] for _, cells in sample}) == len(sample) > 2 and all(
        len(cells) in (3, 4) and all(map(is_number, cells[1:])) for _, cells in sample
    ):
        return "If the rows are positions, give --radius; if they are named links, --graph-columns 2,3."
    if header is None and not layout.header and min(found.ends[2:], default=0) > 1:
        return f"If line {line} ({listed(first)}) is a header, give --graph-header."
    return ""
