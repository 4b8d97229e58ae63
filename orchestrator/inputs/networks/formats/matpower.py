"""MATPOWER's case files: a power grid's buses, and the branches between them."""

import itertools
import re
from collections.abc import Iterable, Iterator

from orchestrator.inputs.networks.draft import Collector, GraphDraft, weighs_nothing
from orchestrator.inputs.networks.source import GraphFile, GraphFormat
from orchestrator.inputs.text.numerals import whole
from orchestrator.inputs.text.tables import Row, cell_at
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, quoted

_COMMENT = re.compile(r"^[ \t]*+%\{[ \t]*+\n(?s:.*?)(?:^[ \t]*+%\}|\Z)|[%#].*", re.MULTILINE)
_TABLE = r"^[ \t]*+(?:\w++\.)?{}[ \t]*+=[ \t]*+\[([^\]]*+)(\]?)"
_ROW = re.compile(r"(?:\.\.\.[^\n]*+\n|[^;\n])++")
_STATUS_COLUMN = 10


def _read(source: GraphFile) -> GraphDraft:
    text = _COMMENT.sub(lambda match: "\n" * match[0].count("\n"), source.text)
    return read_case(
        Collector(source.label), _rows(text, "bus", source.label), _rows(text, "branch", source.label)
    )


def _rows(text: str, name: str, label: str) -> Iterator[Row]:
    tables = list(itertools.islice(re.finditer(_TABLE.format(name), text, re.MULTILINE), 2))
    if len(tables) != 1 or not tables[0][2]:
        raise InputError(f"{label} needs one whole table 'mpc.{name} = [ … ];'. Is the file cut short?")
    line, counted_to = 1, 0
    for row in _ROW.finditer(text, *tables[0].span(1)):
        line, counted_to = line + text.count("\n", counted_to, row.start()), row.start()
        if cells := re.sub(r"\.\.\..*|,", " ", row[0]).split(None, _STATUS_COLUMN + 1):
            yield line, cells


def read_case(found: Collector, buses: Iterable[Row], branches: Iterable[Row]) -> GraphDraft:
    def bus(cell: str, line: int) -> str:
        if not (number := whole(cell) or cell).isdecimal():
            raise InputError(f"{found.where(line)}: {quoted(cell)} is not the number of a bus. Write one.")
        return number

    for line, cells in buses:
        found.declare(bus(cells[0], line), "", line)
    switched_off = 0
    for line, cells in branches:
        if weighs_nothing(cell_at(cells, _STATUS_COLUMN)):
            switched_off += 1
        else:
            found.link(bus(cells[0], line), bus(cell_at(cells, 1), line), line)
    if switched_off:
        found.notes.append(
            f"{found.label}: left out {counted(switched_off, 'link')} whose status is 0, out of service."
        )
    return found.draft()


def _claims(source: GraphFile) -> bool:
    return source.shows(r"^[ \t]*+(?:mpc\.\w++|bus|branch)[ \t]*+=[ \t]*+\[|^function[ \t]++mpc[ \t]*+=")


FORMAT = GraphFormat(_read, _claims, ("matpower",))
