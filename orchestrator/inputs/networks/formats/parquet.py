"""A table in Parquet."""

from dataclasses import replace

from orchestrator.inputs.networks.draft import GraphDraft
from orchestrator.inputs.networks.source import TABLE_KINDS, GraphFile, GraphFormat
from orchestrator.inputs.networks.tables.kinds import read_table
from orchestrator.inputs.text.parquet import is_parquet, read_parquet


def _read(source: GraphFile) -> GraphDraft:
    # The first row is the columns' names, whatever they look like.
    return read_table(read_parquet(source.file), replace(source.options, header=True))


FORMAT = GraphFormat(_read, lambda source: is_parquet(source.file), tables=TABLE_KINDS, binary=True)
