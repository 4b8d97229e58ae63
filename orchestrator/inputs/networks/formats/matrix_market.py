"""An adjacency matrix in Matrix Market."""

from orchestrator.inputs.networks.draft import GraphDraft
from orchestrator.inputs.networks.source import GraphFile, GraphFormat
from orchestrator.inputs.networks.tables.arrays import read_adjacency
from orchestrator.inputs.text.matrix_market import parse_matrix_market

_START = r"^[ \t]*+%+[ \t]*+MatrixMarket"


def _read(source: GraphFile) -> GraphDraft:
    matrix, mirrored = parse_matrix_market(source.text, source.label)
    draft = read_adjacency(matrix, source.label, first=1)
    draft.directed = draft.directed and not mirrored
    return draft


FORMAT = GraphFormat(_read, lambda source: source.shows(_START), ("mtx",), (".mtx",))
