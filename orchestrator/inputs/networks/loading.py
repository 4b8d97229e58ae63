"""From whatever names a network to a `Network`."""

import os
from collections.abc import Sequence
from typing import Any

from orchestrator.inputs.networks.archives import read_download
from orchestrator.inputs.networks.draft import GraphDraft
from orchestrator.inputs.networks.formats import chosen_format
from orchestrator.inputs.networks.generators import GENERATORS, generate
from orchestrator.inputs.networks.network import Network
from orchestrator.inputs.networks.objects import BUILT_IN, built_in, from_networkx
from orchestrator.inputs.networks.reduction import finish, with_arcs
from orchestrator.inputs.networks.source import GraphOptions
from orchestrator.inputs.networks.tables.positions import check_radius
from orchestrator.inputs.text.files import read_file
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted, suggestion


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
    graph_header: bool | None = None,
    graph_part: str | None = None,
    directed: bool = False,
) -> Network:
    """Read a path, a built-in name, a generator's description or a networkx graph.

    With `directed`, links keep their direction, as the network's `arcs`. One without a direction goes
    both ways. `header` is another name for `graph_header`.
    """
    if isinstance(source, Network):
        return with_arcs(source) if directed else source
    columns = (graph_columns.split(",") if isinstance(graph_columns, str) else graph_columns) or None
    header = header if graph_header is None else graph_header
    part = None if graph_part is None else str(graph_part)
    options = GraphOptions(chosen_format(graph_format), radius, encoding, header, columns, part)
    if radius is not None:
        check_radius(radius)
    is_text = isinstance(source, str | os.PathLike)
    if is_text and _is_file(source):
        draft = read_download(read_file(source, archives=True), options)
    else:
        draft = _from_name(os.fspath(source), seed, largest_component) if is_text else from_networkx(source)
        options.refuse_table_options(draft.label)
        options.refuse_part(draft.label)
    return finish(draft, largest_component=largest_component, directed=directed)


def _is_file(source: str | os.PathLike[str]) -> bool:
    """A file wins over a built-in of the same name. A folder, such as an earlier run's, does not."""
    name = os.fspath(source)
    path = os.path.expanduser(name)
    if name.lower() in BUILT_IN or name.lower().partition(":")[0] in GENERATORS:
        return os.path.isfile(path)
    return os.path.exists(path) or "/" in name


def _from_name(name: str, seed: int, largest_component: bool) -> GraphDraft:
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
