"""A table on a sheet of an .xlsx workbook."""

from dataclasses import replace

from orchestrator.inputs.networks.draft import GraphDraft
from orchestrator.inputs.networks.source import TABLE_KINDS, GraphFile, GraphFormat
from orchestrator.inputs.networks.tables.kinds import read_table
from orchestrator.inputs.text.archives import members_of
from orchestrator.inputs.text.workbooks import read_sheets


def _claims(source: GraphFile) -> bool:
    return source.file.is_zip and "[Content_Types].xml" in members_of(source.file)


def _read(source: GraphFile) -> GraphDraft:
    sheets = read_sheets(source.file, source.options.part)
    title = replace(source.options, part=None).choose(list(sheets), source.label, "sheets")
    return read_table(sheets[title], source.options)


FORMAT = GraphFormat(_read, _claims, tables=TABLE_KINDS, has_parts=True, binary=True)
