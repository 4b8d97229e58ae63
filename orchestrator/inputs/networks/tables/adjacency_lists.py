"""Adjacency lists: in each row a node, then its neighbours."""

import itertools
from collections import Counter

from orchestrator.inputs.networks.draft import Collector, GraphDraft, tidy_name
from orchestrator.inputs.text.numerals import is_number
from orchestrator.inputs.text.tables import SPACES, Table
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted


def read_adjacency_list(table: Table, *, header: bool | None, declared: bool) -> GraphDraft:
    """`declared`: the user said so, and a doubt is then worth only a note."""
    found = Collector(table.label)
    found.directed = None
    for line, cells in itertools.islice(table.rows(), bool(header), None):
        node = tidy_name(cells[0].removesuffix(":"))
        found.number(node, line)
        for neighbour in filter(None, cells[1:]):
            found.link(node, tidy_name(neighbour), line)
    name, is_sure = _split_name(table) if table.delimiter == SPACES else ("", False)
    if name:
        doubt = f"{table.label}: the names seem to hold spaces, as in {quoted(name)}."
        remedy = "Put them in quotes, or write the file with another delimiter, such as a comma."
        if is_sure and not declared:
            raise InputError(f"{doubt} {remedy} If each word is a node, give --graph-format adjacency-list.")
        found.notes.append(f"{doubt} Took each word as a node. {remedy}")
    return found.draft()


def _split_name(table: Table) -> tuple[str, bool]:
    """Two words that begin a row and look like one name, if any, and whether little else explains them."""
    starts: Counter[str] = Counter()
    follows: dict[str, str | None] = {}
    """The word that follows a word wherever it stands, if there is one."""
    inner, has_lone_rows = set(), False
    for _, cells in table.rows():
        starts[cells[0]] += 1
        inner.update(cells[1:])
        has_lone_rows |= len(cells) == 1
        for word, after in itertools.zip_longest(cells, cells[1:]):
            follows[word] = after if follows.get(word, after) == after else None
    # networkx gives each node one row.
    by_networkx = any(cells[:2] == ["#", "GMT"] for _, cells in itertools.islice(table.comments(), 3))
    for _, cells in table.rows():
        if len(cells) < 2 or cells[1] in starts:
            continue
        first, second = cells[:2]
        repeats = (starts[first] > 1 and first in cells[2:]) or second in cells[3:]
        glued = follows[first] == second and first in inner and min(len(first), len(second)) > 1
        if by_networkx or ((repeats or glued) and not (is_number(first) and is_number(second))):
            return f"{first} {second}", by_networkx or repeats or has_lone_rows
    return "", False
