"""From whatever names a network to a `Network`."""

import os
from pathlib import Path
from typing import Any

from orchestrator.errors import InputError
from orchestrator.inputs.draft import Collector, finish
from orchestrator.inputs.generators import GENERATORS, generate
from orchestrator.inputs.gml import read_gml
from orchestrator.inputs.objects import BUILT_IN, built_in, from_networkx
from orchestrator.network import Network

GRAPH_FORMATS = (
    "edges",
    "adjacency-list",
    "matrix",
    "positions",
    "gml",
    "graphml",
    "gexf",
    "pajek",
    "mtx",
    "json",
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
) -> Network:
    if isinstance(source, Network):
        return source
    if not isinstance(source, str | os.PathLike):
        draft = from_networkx(source)
    elif source in BUILT_IN:
        draft = built_in(str(source))
    elif str(source).partition(":")[0] in GENERATORS:
        draft = generate(str(source), seed, largest_component=largest_component)
    elif not Path(source).is_file():
        raise InputError(f"{source}: no such file, built-in network or generator.")
    elif str(source).endswith(".gml"):
        draft = read_gml(Path(source).read_text(encoding), str(source))
    else:
        rows = [line.replace(",", " ").split() for line in Path(source).read_text(encoding).splitlines()]
        rows = [row for row in rows if row and row[0][0] not in "#%"]
        if radius is not None:
            import numpy as np

            from orchestrator.inputs.draft import Draft
            from orchestrator.inputs.geometry import links_within

            rows = rows[rows[0][1][0].isalpha() :]
            points = np.array([row[1:3] for row in rows], dtype=float)
            draft = Draft(
                str(source),
                [row[0] for row in rows],
                links_within(points, radius, str(source)),
                positions=points,
            )
        else:
            found = Collector(str(source))
            for line, row in enumerate(rows[bool(header) :], 1):
                found.link(row[0], row[1], line)
            draft = found.draft()
    return finish(draft, largest_component=largest_component)
