"""From whatever names a network to a `Network`."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import Draft, finish
from orchestrator.inputs.networks.formats import TABLE_FORMATS, chosen_format, recognise
from orchestrator.inputs.networks.generators import GENERATORS, generate
from orchestrator.inputs.networks.gml import read_gml
from orchestrator.inputs.networks.graph_tables import read_table, split_graph_text
from orchestrator.inputs.networks.matrix_market import read_matrix_market
from orchestrator.inputs.networks.network import Network
from orchestrator.inputs.networks.node_link import read_node_link
from orchestrator.inputs.networks.objects import BUILT_IN, built_in, from_networkx
from orchestrator.inputs.networks.pajek import read_pajek
from orchestrator.inputs.networks.positions import check_radius
from orchestrator.inputs.networks.xml_graphs import read_xml
from orchestrator.inputs.text.decoding import decode, review_guess
from orchestrator.inputs.text.files import File, read_file
from orchestrator.inputs.text.tables import Table
from orchestrator.inputs.text.workbooks import read_sheets
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import listed, quoted, suggestion

# Each reader, and a text that the format has once per link, which is quick to count.
_READERS: dict[str, tuple[Callable[[str, str], Draft], str | None]] = {
    "gml": (read_gml, "source "),
    "graphml": (read_xml, "<edge "),
    "gexf": (read_xml, "<edge "),
    "json": (read_node_link, '"source"'),
    "pajek": (read_pajek, None),
    "mtx": (read_matrix_market, None),
}


@dataclass(frozen=True)
class _Options:
    kind: str | None
    radius: float | None
    encoding: str | None
    header: bool | None
    columns: Sequence[str] | None

    def refuse_table_options(self, what: str) -> None:
        if self.radius is not None:
            raise InputError(
                f"--radius is for a table of positions, but {what} has its own links. Leave it out."
            )
        if self.columns is not None:
            raise InputError(
                f"--graph-columns is for edge lists and positions, not for {what}. Leave it out."
            )


def load_network(
    source: Any,
    *,
    seed: int = 0,
    radius: float | None = None,
    graph_format: str | None = None,
    largest_component: bool = False,
    encoding: str | None = None,
    header: bool | None = None,
    graph_columns: Sequence[str] | None = None,
) -> Network:
    """Read a path, a built-in name, a generator's description or a networkx graph."""
    if isinstance(source, Network):
        return source
    columns = (graph_columns.split(",") if isinstance(graph_columns, str) else graph_columns) or None
    options = _Options(chosen_format(graph_format), radius, encoding, header, columns)
    if radius is not None:
        check_radius(radius)
    if not isinstance(source, str | os.PathLike):
        options.refuse_table_options("a networkx graph")
        draft = from_networkx(source)
    elif _is_file(source):
        draft = _from_file(read_file(source), options)
    else:
        draft = _from_name(os.fspath(source), seed, largest_component)
        options.refuse_table_options(draft.label)
    return finish(draft, largest_component=largest_component)


def _is_file(source: str | os.PathLike[str]) -> bool:
    """A file wins over a built-in of the same name. A folder, such as an earlier run's, does not."""
    name = os.fspath(source)
    path = os.path.expanduser(name)
    if name.lower() in BUILT_IN or name.lower().partition(":")[0] in GENERATORS:
        return os.path.isfile(path)
    return os.path.exists(path) or "/" in name


def _from_name(name: str, seed: int, largest_component: bool) -> Draft:
    kind = name.lower().partition(":")[0]
    if name.lower() in BUILT_IN:
        return built_in(name.lower())
    if kind in GENERATORS:
        return generate(name, seed, largest_component=largest_component)
    raise InputError(
        f"{quoted(name)}: no such file, built-in network or "
        f"generator.{suggestion(kind, [*BUILT_IN, *GENERATORS])} Built in: {', '.join(BUILT_IN)}. "
        f"Generators, as in ring:32: {', '.join(GENERATORS)}."
    )


def _from_file(file: File, options: _Options) -> Draft:
    if file.is_zip:
        sheets = read_sheets(file, None)
        if len(sheets) > 1:
            raise InputError(
                f"{file.label} has the sheets {listed(sheets)}. Save the network's alone, or as CSV."
            )
        return _from_table(next(iter(sheets.values())), options.kind, options)
    text = decode(file, options.encoding)
    kind = options.kind or recognise(text.content, file.suffix, file.label)
    if kind in _READERS:
        options.refuse_table_options(file.label)
        reader, link_mark = _READERS[kind]
        if link_mark:
            limits.check_size(file.label, links=text.content.count(link_mark))
        draft = reader(text.content, file.label)
    else:
        table, weighted = split_graph_text(text.content, file.label, "positions" if options.radius else kind)
        draft = _from_table(table, kind, options)
        draft.weighted |= weighted
    if text.guessed:
        draft.notes += review_guess(file.label, draft.names)
    return draft


def _from_table(table: Table, kind: str | None, options: _Options) -> Draft:
    if kind not in (None, *TABLE_FORMATS):
        raise InputError(f"{table.label} is a worksheet, not {kind}. Leave out --graph-format.")
    if kind == "positions" and options.radius is None:
        raise InputError(
            f"{table.label}: positions need --radius, the distance up to which nodes are linked."
        )
    if kind not in (None, "positions") and options.radius is not None:
        options.refuse_table_options(f"the format {kind}")
    return read_table(table, kind, radius=options.radius, header=options.header, columns=options.columns)
