"""A run with all its inputs read and checked, ready for either engine."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from node_agent.capacity import available_bytes
from node_agent.core.rules import Place, Rules
from node_agent.faults.timetable import Planned
from node_agent.terms import reworded
from orchestrator.analysis import baselines
from orchestrator.inputs import load_network, load_values
from orchestrator.inputs.networks.network import Network
from orchestrator.runs.faults import Placed, place_all
from orchestrator.runs.settings import READING_VALUES, Settings
from orchestrator.wording.errors import InputError


@dataclass(frozen=True, eq=False)
class Job:
    network: Network
    settings: Settings
    rules: Rules
    values: NDArray[np.float64]
    """Shape (cycles, nodes, width or 1). Zeros for one cycle when only weights are wanted."""
    faults: tuple[Placed, ...]
    given: NDArray[np.float64] | None
    """The links' weights under a central method."""
    notes: tuple[str, ...]
    tracing: bool = False

    def place(self, node: int) -> Place:
        neighbours = self.network.neighbours
        links = neighbours[node]
        beyond = {} if self.rules.detect == "off" else {each: neighbours[each] for each in links}
        given = self._given_by_link and tuple(
            self._given_by_link[min(node, each), max(node, each)] for each in links
        )
        return Place(node, links, beyond, given or None)

    def within_two_links(self, node: int) -> set[int]:
        neighbours = self.network.neighbours
        return {node, *neighbours[node]}.union(*(neighbours[each] for each in neighbours[node]))

    def planned(self, node: int) -> list[Planned]:
        return [each.planned[each.nodes.index(node)] for each in self.faults if node in each.nodes]

    @cached_property
    def _given_by_link(self) -> dict[tuple[int, ...], float]:
        if self.given is None:
            return {}
        return dict(zip(map(tuple, self.network.links.tolist()), self.given.tolist(), strict=True))


def read_network(graph: Any, settings: Settings, directed: bool = False) -> Network:
    return load_network(
        graph,
        seed=settings.seed,
        radius=settings.radius,
        graph_format=settings.graph_format,
        largest_component=settings.largest_component,
        encoding=settings.encoding,
        header=settings.graph_header,
        graph_columns=settings.graph_columns,
        directed=directed,
    )


def prepare(
    graph: Any, values: Any, settings: Settings, *, averaging: bool = True, tracing: bool = False
) -> Job:
    """Without `averaging` the nodes only select their weights."""
    network = read_network(graph, settings)
    faults = place_all(settings.faults, network, settings.timeout)
    notes = list(network.notes)
    if not averaging:
        array = np.zeros((1, network.size))
    elif values is None:
        array = _seeded_values(network, settings)
    else:
        array = _given_values(values, network, settings, notes)
    rules = settings.rules(network.size, array[0, 0].size if array.ndim == 3 else 0, len(array) * averaging)
    central = {"best-constant": baselines.best_constant, "fdla": baselines.fdla}.get(settings.method)
    given = central(network) if central else None
    shaped = array.reshape(len(array), network.size, -1)
    return Job(
        network, settings, rules, shaped, faults, given, tuple(dict.fromkeys(map(reworded, notes))), tracing
    )


def _seeded_values(network: Network, settings: Settings) -> NDArray[np.float64]:
    shape = (settings.cycles or 1, network.size, settings.width or 1)
    needed = 8 * shape[0] * shape[1] * shape[2]
    if 4 * needed > available_bytes():
        raise InputError(f"The values alone would take {needed / 2**30:.1f} GiB. Lower --cycles or --width.")
    return np.random.default_rng(settings.seed).random(shape if settings.width else shape[:2])


def _given_values(values: Any, network: Network, settings: Settings, notes: list[str]) -> NDArray[np.float64]:
    several = isinstance(values, list | tuple) and len(values) > 0
    if several and not isinstance(values[0], str | os.PathLike | Mapping):
        # A list of arrays could be one vector for each node. Only `cycles` tells the two apart.
        several = settings.cycles == len(values) and np.ndim(values[0]) > 0
    sources = values if several else [values]
    if settings.cycles not in (None, len(sources)) or settings.width:
        raise InputError("--cycles and --width are for seeded values. For more cycles, repeat --values.")
    options = {name: getattr(settings, name) for name in (*READING_VALUES, "encoding")}
    arrays: list[NDArray[np.float64]] = []
    for source in sources:
        loaded = load_values(source, network, **options)
        notes += loaded.notes
        arrays += [*loaded.earlier, loaded.array]
        if loaded.array.shape != arrays[0].shape:
            counts = [each[0].size for each in (loaded.array, arrays[0])]
            raise InputError(
                f"Cycle {len(arrays)} has {counts[0]} numbers for each node, and cycle 1 has {counts[1]}."
                " All cycles need the same shape."
            )
    return np.stack(arrays)
