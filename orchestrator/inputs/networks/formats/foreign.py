"""Formats that Schatten does not read. As tables, they would give a wrong graph in place of an error."""

from typing import NoReturn

from orchestrator.inputs.networks.source import GraphFile, GraphFormat
from orchestrator.wording.errors import InputError

_SIGNS = {
    "UCINET DL": r"\A\s*+dl[\s,]++n\s*+=",
    "GUESS GDF": r"\A\s*+nodedef>",
    "LEDA": r"^LEDA\.GRAPH",
    "Trivial Graph Format": r"\A(?:\d++ [^\W\d].*+\n)++#\n\d++ \d",
    "LGL": r"\A# \S++\n(?:[^#\s]++\n)++# \S++\n",
    "Git LFS pointer": r"\Aversion https://git-lfs",
}


def _name(source: GraphFile) -> str:
    return next((name for name, pattern in _SIGNS.items() if source.shows(pattern)), "")


def _refuse(source: GraphFile) -> NoReturn:
    raise InputError(
        f"{source.label} looks like a {_name(source)} file, which Schatten does not read. Convert it to "
        "GraphML, GML or an edge list; if it is an edge list already, give --graph-format edges."
    )


FORMAT = GraphFormat(_refuse, lambda source: bool(_name(source)))
