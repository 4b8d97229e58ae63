"""Graphs in JSON: node-link, mappings from node to neighbours, and arrays."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import Collector, GraphDraft, numbered, tidy_name
from orchestrator.inputs.networks.node_link import (
    NEIGHBOUR_KEYS,
    link_all,
    neighbour_in,
    read_node_link,
    sorted_elements,
)
from orchestrator.inputs.networks.source import TABLE_KINDS, GraphFile, GraphFormat, GraphOptions
from orchestrator.inputs.networks.tables.arrays import (
    kind_of,
    read_adjacency,
    read_array,
    read_variables,
    table_of,
    text_array,
)
from orchestrator.inputs.networks.tables.kinds import read_table
from orchestrator.inputs.text import titles
from orchestrator.inputs.text.json_text import looks_like_json, parse_json
from orchestrator.wording.errors import InputError

_NUMBERS = {int, float, bool}


def _read(source: GraphFile) -> GraphDraft:
    source.check_links('"source"')
    document, label, options = parse_json(source.text, source.label), source.label, source.options
    if options.kind == "json":
        options = replace(options, kind=None)
    for wrapper in ("graph", "elements", *NEIGHBOUR_KEYS):
        inner = document.get(wrapper) if isinstance(document, dict) and "nodes" not in document else None
        if isinstance(inner, dict) and {"nodes", "links", "edges"} & inner.keys():
            document = {**document, **inner}
        elif inner and not _names_a_key(document) and (isinstance(inner, dict) or wrapper == "elements"):
            document = inner
    if isinstance(document, list):
        if draft := _from_rows(document, label, options):
            return draft
        document = sorted_elements(document)
    if not isinstance(document, dict):
        raise _not_a_graph(label)
    if sections := _sections(document, label):
        options.refuse_table_options(label)
        return read_node_link(document, *sections, label)
    return _from_mapping(document, label, options)


def _sections(document: dict[str, Any], label: str) -> tuple[list[Any], list[Any]] | None:
    """The nodes and the links, if this is node-link. networkx's `adjacency_data` has no list of links."""
    nodes = document.get("nodes", [])
    if isinstance(nodes, dict):
        nodes = [{**(rest if isinstance(rest, dict) else {}), "id": key} for key, rest in nodes.items()]
    lists = [document[key] for key in ("links", "edges") if isinstance(document.get(key), list)]
    if len(lists) == 2 and all(lists) and lists[0] != lists[1]:
        raise InputError(f'{label} has both "links" and "edges", and they differ. Keep one.')
    if not isinstance(nodes, list):
        return None
    if lists:
        links = max(lists, key=len)
        is_index = len(links) == 2 and isinstance(links[0], list) and len(links[0]) > 3
        is_node = links and all(isinstance(each, str) for each in links) and _names_a_key(document)
        return None if is_index or is_node else (nodes, links)
    matrix = _array(document.get("adjacency"))
    if nodes and "adjacency" in document and (matrix is None or matrix.shape[1] < len(nodes)):
        return nodes, []
    has_neighbours = any(
        isinstance(node, dict) and not node.keys().isdisjoint(NEIGHBOUR_KEYS) for node in nodes
    )
    return (nodes, []) if has_neighbours else None


def _not_a_graph(label: str) -> InputError:
    return InputError(
        f'{label} is JSON, but not node-link, with a list "links" or "edges" beside "nodes", nor a mapping '
        "from node to neighbours, nor a matrix. networkx.node_link_data writes the first."
    )


def _array(rows: Any) -> NDArray[Any] | None:
    """Rows of numbers, all of one length, as an array."""
    if not rows or not isinstance(rows, list):
        return None
    if not all(
        isinstance(row, list) and len(row) == len(rows[0]) and set(map(type, row)) <= _NUMBERS for row in rows
    ):
        return None
    array = np.array(rows)
    return None if array.dtype.hasobject else array


def _from_rows(rows: list[Any], label: str, options: GraphOptions) -> GraphDraft | None:
    """None for a plain list of links."""
    if not rows or not all(isinstance(row, list) for row in rows):
        return None
    widths = set(map(len, rows))
    array = _array(rows) if len(rows) <= 3 or max(widths) > 3 or options != GraphOptions() else None
    if options.kind in (None, "adjacency-list") and (draft := _by_place(rows, label, options)):
        if options.kind or widths not in ({2}, {3}):
            return draft
        if len(rows) > 3:
            raise InputError(
                f"{label} could list links, or the neighbours of each node in turn. Give --graph-format "
                "edges or --graph-format adjacency-list."
            )
    if array is not None and array.shape != (2, 3):
        # Three weighted links are far more common than a weighted matrix with self-loops.
        is_plain = options == GraphOptions() and max(widths) <= 3
        is_plain = is_plain and (
            (array.dtype.kind == "i" and array.diagonal().max() > 1 and len(array) == 3)
            or kind_of(array, label) in ("edges", None)
        )
        return None if is_plain else read_array(array, label, options)
    if any(isinstance(cell, list | dict) for row in rows for cell in row):
        return None
    titled = titles.link_columns(list(map(str, rows[0]))) and len(str(rows[0][0])) > 1
    if options == GraphOptions() and max(widths) <= 3 and not titled and array is None:
        return None
    return read_table(table_of(label, lambda: rows), options)


def _by_place(rows: list[list[Any]], label: str, options: GraphOptions) -> GraphDraft | None:
    """The neighbours of each node in turn. Unless the user says so, each link must be there twice."""
    if not all(type(cell) is int and 0 <= cell <= len(rows) for row in rows for cell in row):
        return None
    limits.check_size(label, links=sum(map(len, rows)) // 2)
    ends = np.fromiter(itertools.chain.from_iterable(rows), dtype=np.int64)
    first = int(ends.max(initial=0) == len(rows))
    starts = np.repeat(np.arange(len(rows)), list(map(len, rows)))
    draft = GraphDraft(
        label, numbered(len(rows), first), np.column_stack([starts, ends - first]), directed=None
    )
    if (
        not len(ends)
        or ends.min() < first
        or not (options.kind or (draft.is_mirrored() and (starts != ends - first).all()))
    ):
        return None
    return draft.folded()


def _names_a_key(document: dict[str, Any]) -> bool:
    lists = (each for each in document.values() if isinstance(each, list | dict))
    return any(_cell_name(each) in document for neighbours in lists for each in neighbours)


def _cell_name(neighbour: Any) -> str:
    return str(neighbour_in(neighbour)[0]).removesuffix(".0")


def _from_mapping(document: dict[str, Any], label: str, options: GraphOptions) -> GraphDraft:
    keys, values = list(document), list(document.values())
    if all(isinstance(document.get(key), list) for key in ("columns", "data")):  # pandas' orient="split".
        rows = [document["columns"], *document["data"]]
        if all(isinstance(row, list) for row in rows):
            index = document.get("index")
            if isinstance(index, list) and index == rows[0] and len(rows) == len(index) + 1:
                rows = [[name, *row] for name, row in zip(["", *index], rows, strict=True)]
            return read_table(table_of(label, lambda: rows), options)
    if not values or not all(isinstance(each, list | dict | None) for each in values):
        return _from_variables(document, label, options)
    # Every node against every node is a matrix, in which 0 is no link.
    if all(isinstance(each, dict) and each.keys() == document.keys() for each in values):
        values = [[each[key] or 0 for key in keys] for each in values]
    columns = [list(each.values()) if isinstance(each, dict) else each or [] for each in values]
    titled = titles.link_columns(keys) and len(set(map(len, columns))) == 1 and not _names_a_key(document)
    if titled or options.columns:
        return read_table(
            table_of(label, lambda: itertools.chain([keys], zip(*columns, strict=False))), options
        )
    names = list(map(tidy_name, keys))
    if (matrix := _array(values)) is not None and matrix.shape[1] == len(set(names)) == len(keys) > 1:
        return read_adjacency(matrix, label, first=0, names=names)
    entries = (entry for each in document.values() for entry in each or ())
    if not _names_a_key(document) and not all(
        isinstance(each, str) or keys[0].isdecimal() for each in entries
    ):
        return _from_variables(document, label, options)
    options.refuse_table_options(label)
    found = Collector(label, "node")
    found.directed = None
    for place, name in enumerate(names, 1):
        found.number(name, place)
    for place, (name, neighbours) in enumerate(zip(names, document.values(), strict=True), 1):
        link_all(found, name, neighbours, place)
    return found.draft().folded()


def _from_variables(document: dict[str, Any], label: str, options: GraphOptions) -> GraphDraft:
    variables = {}
    for key, value in document.items():
        if (array := _array(value)) is not None:
            variables[key] = array
        elif (array := _array([value])) is not None:
            variables[key] = array[0]
        elif (
            isinstance(value, list)
            and len(value) <= limits.NODES_MAX
            and all(isinstance(each, str) for each in value)
        ):
            variables[key] = text_array(value)
    if not any(array.ndim == 2 for array in variables.values()) and not titles.link_columns(list(variables)):
        raise _not_a_graph(label)
    return read_variables(variables, label, options, first=0)


FORMAT = GraphFormat(
    _read, lambda source: looks_like_json(source.text), ("json",), (".json",), TABLE_KINDS, has_parts=True
)
