"""The formats of network files. Each is one module with a `FORMAT`, and one line in `FORMATS`."""

from orchestrator.inputs.networks.draft import GraphDraft
from orchestrator.inputs.networks.formats import (
    delimited,
    dimacs,
    dot,
    foreign,
    gml,
    graph6,
    json_graphs,
    matlab,
    matpower,
    matrix_market,
    metis,
    multiline,
    numpy_files,
    pajek,
    parquet,
    sheets,
    xml_graphs,
)
from orchestrator.inputs.networks.source import TABLE_KINDS, GraphFile, GraphFormat
from orchestrator.inputs.text.decoding import review_guess
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted, suggestion

# The first to claim a file reads it. Binary formats lead, since the others decode the file to look at it.
FORMATS = (
    numpy_files.FORMAT,
    matlab.FORMAT,
    sheets.FORMAT,
    parquet.FORMAT,
    graph6.FORMAT,
    json_graphs.FORMAT,
    foreign.FORMAT,
    dot.FORMAT,
    xml_graphs.FORMAT,
    matrix_market.FORMAT,
    pajek.FORMAT,
    gml.FORMAT,
    matpower.FORMAT,
    dimacs.FORMAT,
    metis.FORMAT,
    multiline.FORMAT,
)
GRAPH_FORMATS = (*TABLE_KINDS, *sorted(name for each in FORMATS for name in each.names))

_ALIASES = {
    "edgelist": "edges",
    "edge-list": "edges",
    "adjlist": "adjacency-list",
    "adjacency": "matrix",
    "adjacency-matrix": "matrix",
    "net": "pajek",
    "matrix-market": "mtx",
    "node-link": "json",
    "graphviz": "dot",
    "sparse6": "graph6",
}


def chosen_format(name: str | None) -> str | None:
    if name is None:
        return None
    name = _ALIASES.get(name.lower(), name.lower())
    if name not in GRAPH_FORMATS:
        raise InputError(
            f"There is no graph format {quoted(name)}.{suggestion(name, GRAPH_FORMATS)} "
            f"--graph-format takes {', '.join(GRAPH_FORMATS)}."
        )
    return name


def recognise(source: GraphFile) -> GraphFormat:
    """--graph-format decides, then the content, then the extension. Any other text is a table."""
    kind = source.options.kind
    if kind is not None and kind not in TABLE_KINDS:
        return next(each for each in FORMATS if kind in each.names)
    fitting = [each for each in FORMATS if kind is None or kind in each.tables]
    by_suffix = (each for each in fitting if kind is None and source.file.suffix in each.suffixes)
    return next((each for each in fitting if each.claims(source)), None) or next(by_suffix, delimited.FORMAT)


def read_graph(source: GraphFile) -> GraphDraft:
    found = recognise(source)
    if not found.tables:
        source.options.refuse_table_options(source.label)
    if not found.has_parts:
        source.options.refuse_part(source.label)
    draft = found.read(source)
    if not found.binary and source.decoded.guessed:
        draft.notes += review_guess(source.label, draft.names)
    return draft
