"""Which kind of graph a table holds."""

from orchestrator.inputs.networks.draft import GraphDraft
from orchestrator.inputs.networks.source import GraphOptions
from orchestrator.inputs.networks.tables.adjacency_lists import read_adjacency_list
from orchestrator.inputs.networks.tables.edge_index import read_edge_index
from orchestrator.inputs.networks.tables.edge_lists import read_edges
from orchestrator.inputs.networks.tables.matrices import find_shape, is_matrix, read_matrix, without_remarks
from orchestrator.inputs.networks.tables.positions import read_positions
from orchestrator.inputs.text.tables import Table
from orchestrator.wording.errors import InputError


def read_table(table: Table, options: GraphOptions, kind: str | None = None) -> GraphDraft:
    """`kind`: what the file's name or spelling suggests, where the user has not said."""
    kind, header, columns = options.kind or kind, options.header, options.columns
    if kind == "positions" and options.radius is None:
        raise InputError(
            f"{table.label}: positions need --radius, the distance up to which nodes are linked."
        )
    if options.kind not in (None, "positions") and options.radius is not None:
        options.refuse_table_options(f"the format {kind}")
    if not table.head:
        raise InputError(f"{table.label} has only comments and blank lines. Give it one link per line.")
    if options.radius is not None:
        return read_positions(table, options.radius, header=header, columns=columns)
    if kind == "adjacency-list":
        return read_adjacency_list(table, header=header, declared=options.kind == kind)
    doubts: list[str] = []
    if kind != "edges" and columns is None:
        if kind != "matrix" and (draft := read_edge_index(table, header, doubts, declared=bool(kind))):
            return draft
        table = without_remarks(table, header)
        shape = find_shape(table, header)
        if kind == "matrix" or is_matrix(table, shape):
            return read_matrix(table, shape)
    draft = read_edges(table, header=header, columns=columns, declared=kind == "edges")
    draft.notes += doubts
    return draft
