"""Which graph format a text is in. The content decides; the extension only speaks where it does not."""

import re

from orchestrator.inputs.text.json_text import looks_like_json
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted, suggestion

TABLE_FORMATS = ("edges", "adjacency-list", "matrix", "positions")
GRAPH_FORMATS = (*TABLE_FORMATS, "gml", "graphml", "gexf", "pajek", "mtx", "json")

_ALIASES = {
    "edgelist": "edges",
    "edge-list": "edges",
    "adjlist": "adjacency-list",
    "adjacency": "matrix",
    "adjacency-matrix": "matrix",
    "net": "pajek",
    "matrix-market": "mtx",
    "node-link": "json",
}
_BY_SUFFIX = {
    ".gml": "gml",
    ".graphml": "graphml",
    ".gexf": "gexf",
    ".paj": "pajek",
    ".mtx": "mtx",
    ".json": "json",
    ".adjlist": "adjacency-list",
}
_START_CHARACTERS = 2**16
_BY_CONTENT = {
    "graphml": r"\A\s*+<(?:\?xml|!--|!doctype|html|(?:\w+:)?(?:graphml|gexf)\b)",
    "mtx": r"^[ \t]*+%+[ \t]*+MatrixMarket",
    "pajek": r"^[ \t]*+\*[ \t]*+(?:vertices\b|network\b)",
    "gml": r'(?:^|")[ \t]*+graph\s*+\[',
}
# Read as tables, these would give a wrong graph in place of an error.
_FOREIGN = {
    "Graphviz DOT": r"^[ \t]*+(?:strict\s++)?(?:di)?graph\b[^\n{\[]{0,200}+\s*+\{",
    "DIMACS": r"^p[ \t]++[a-z]++[ \t]++\d++[ \t]++\d++[ \t]*+\n(?:c.*+\n|\n)*+(?:[aen] )?\d++ \d",
    "UCINET DL": r"\A\s*+dl[\s,]++n\s*+=",
    "GUESS GDF": r"\A\s*+nodedef>",
    "LEDA": r"^LEDA\.GRAPH",
    "Trivial Graph Format": r"\A(?:\d++ [^\W\d].*+\n)++#\n\d++ \d",
    "LGL": r"\A# \S++\n(?:[^#\s]++\n)++# \S++\n",
    "Git LFS pointer": r"\Aversion https://git-lfs",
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


def recognise(text: str, suffix: str, label: str) -> str | None:
    """None for a table, whose kind takes a closer look."""
    start = text[:_START_CHARACTERS]
    if looks_like_json(text):
        return "json"
    for name, pattern in _FOREIGN.items():
        if re.search(pattern, start, re.IGNORECASE | re.MULTILINE):
            raise InputError(
                f"{label} looks like a {name} file, which Schatten does not read. Convert it to GraphML, "
                "GML or an edge list; if it is an edge list already, give --graph-format edges."
            )
    for name, pattern in _BY_CONTENT.items():
        if re.search(pattern, start, re.IGNORECASE | re.MULTILINE):
            return name
    return _BY_SUFFIX.get(suffix)
