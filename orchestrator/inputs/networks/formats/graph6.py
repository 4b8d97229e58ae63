"""nauty's graph6, sparse6 and digraph6: a graph on a line, six bits to a character."""

import re
from dataclasses import replace

import numpy as np

from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import GraphDraft, numbered
from orchestrator.inputs.networks.objects import from_networkx
from orchestrator.inputs.networks.source import GraphFile, GraphFormat
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, quoted

# A spreadsheet may quote the line, or pad it with separators.
_GRAPH = re.compile(r'\s*+"?(>>(?:graph|sparse|digraph)6<<\s*+)?([:&]?)([?-~]++)"?[,;\t ]*+(?:\n|\Z)')
_WORDS = re.compile(r"[A-Za-z_]++(?:\|[A-Za-z_]++)++")
_ZERO = ord("?")


def _size(code: str) -> tuple[int, str]:
    """The number of nodes with which a code begins, and the rest of it."""
    start, end = (2, 8) if code.startswith("~~") else (1, 4) if code[0] == "~" else (0, 1)
    return sum(ord(each) - _ZERO << 6 * place for place, each in enumerate(code[start:end][::-1])), code[end:]


def _has_right_length(mark: str, code: str) -> bool:
    size, rest = _size(code)
    if mark == ":" or not rest:
        return bool(rest) or code == "@"
    return len(rest) == -(-(size * size if mark else size * (size - 1) // 2) // 6)


def _claims(source: GraphFile) -> bool:
    first = _GRAPH.match(source.text)
    if first is None or first[1]:
        return first is not None
    # A title can have the right length by chance, and so can "Jena|Berlin".
    second = _GRAPH.match(source.text, first.end())
    rest = (
        not _WORDS.fullmatch(second[3])
        if second
        else not source.text[first.end() : first.end() + 200].strip(",; \t\n")
    )
    return (
        rest
        and len(first[3]) > 1
        and not _WORDS.fullmatch(first[3])
        and _has_right_length(first[2], first[3])
    )


def _read(source: GraphFile) -> GraphDraft:
    label, graphs = source.label, []
    for line, content in source.lines():
        if graph := _GRAPH.match(content):
            graphs.append((line, graph[2], graph[3]))
            limits.check_size(label, nodes=len(graphs))
        elif content.strip(',; \t"') and not re.fullmatch(r">>\w+6<<\s*|#.*", content):
            raise InputError(
                f"{label}, line {line}: {quoted(content)} is not graph6, sparse6 or digraph6. Remove it."
            )
    if not graphs:
        raise InputError(f"{label} holds no graph. Check that it was saved completely.")
    line, mark, code = graphs[int(source.options.choose(numbered(len(graphs), 1), label, "graphs")) - 1]
    size, rest = _size(code)
    limits.check_size(label, nodes=size)
    if not _has_right_length(mark, code):
        raise InputError(
            f"{label}, line {line} has the wrong length for {counted(size, 'node')}. Is it cut short?"
        )
    sixes = np.frombuffer(rest.encode(), dtype=np.uint8) - _ZERO
    # In sparse6, a link takes a bit and a node's number, and so may the step to each node.
    links = (
        6 * len(rest) // (max(1, size - 1).bit_length() + 1) - size
        if mark == ":"
        else int(np.bitwise_count(sixes).sum())
    )
    limits.check_size(label, links=links)
    if mark == "&":  # networkx does not read digraph6.
        places = np.flatnonzero(sixes)
        rows, bits = np.nonzero(np.unpackbits(sixes[places, None], axis=1)[:, 2:])
        entries = places[rows] * 6 + bits
        pairs = np.column_stack(np.divmod(entries[entries < size * size], max(1, size)))
        return GraphDraft(label, numbered(size, 0), pairs, directed=True)
    import networkx as nx

    graph = (nx.from_sparse6_bytes if mark else nx.from_graph6_bytes)((mark + code).encode())
    return replace(from_networkx(graph, label), originals=None)


FORMAT = GraphFormat(
    _read, _claims, ("graph6",), (".g6", ".s6", ".d6", ".graph6", ".sparse6"), has_parts=True
)
