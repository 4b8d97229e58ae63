"""A run with all its inputs read and checked, ready for either engine."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from node_agent.core.rules import Place, Rules, WeightOptions
from node_agent.faults.timetable import Planned
from node_agent.runtime.recorder import Sampling
from node_agent.terms import option_name, reworded
from orchestrator.analysis import baselines
from orchestrator.inputs import load_network
from orchestrator.inputs.networks.network import Network
from orchestrator.inputs.weights.loading import load_weights
from orchestrator.runs.faults import Placed, place_all
from orchestrator.runs.samples import Tracing, sampling_for
from orchestrator.runs.settings import Settings
from orchestrator.runs.starts import Starts, starts_from
from orchestrator.wording.errors import InputError

GOSSIP_ONLY: Final = (*WeightOptions.model_fields, "schedule", "accelerate")
"""The settings that have no bearing on an average by another algorithm."""


@dataclass(frozen=True, eq=False)
class Job:
    network: Network
    settings: Settings
    rules: Rules
    values: NDArray[np.float64]
    """Shape (cycles, nodes, width or 1). NaN for a missing one; zeros when only weights are wanted."""
    faults: tuple[Placed, ...]
    given: NDArray[np.float64] | None
    """The links' weights under a central method."""
    notes: tuple[str, ...]
    tracing: Sampling | None = None
    """None if no trace is kept."""
    value_weights: NDArray[np.float64] | None = None
    """For a weighted mean: shape (cycles, nodes)."""
    times: tuple[str, ...] = ()
    """From a log: the time of each cycle."""

    def brought(
        self, cycle: int, nodes: Sequence[int]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64] | None]:
        """The values of these nodes, and their weights."""
        weights = self.value_weights
        return self.values[cycle, list(nodes)], None if weights is None else weights[cycle, list(nodes)]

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
        neighbours = self.network.neighbours[node]
        return [planned for each in self.faults if (planned := each.at(node, neighbours))]

    @cached_property
    def delay_s(self) -> float:
        """No message is held back for longer."""
        delays = [each.planned[0] for each in self.faults if each.fault.name == "delay"]
        return sum(each.seconds + each.jitter for each in delays)

    @cached_property
    def briefed_rules(self) -> Rules:
        """All values are known at launch, so the nodes can be told whether any has a weight."""
        return self.rules.model_copy(update={"weighted": self.value_weights is not None})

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
        graph_part=settings.graph_part,
        directed=directed,
    )


def given_weights(network: Network, settings: Settings, notes: list[str]) -> NDArray[np.float64] | None:
    """The links' weights, unless the nodes choose them."""
    if settings.method in baselines.CENTRAL:
        return baselines.CENTRAL[settings.method](network)
    if settings.weights is not None:
        return load_weights(settings.weights, network, settings.encoding, notes)
    if settings.method == "given":
        raise InputError("--method given needs the weights. Give --weights FILE.")
    return None


def _idle_options(settings: Settings) -> list[str]:
    """The method is none of them: it still says which weights the result shows."""
    flags = [
        option_name(name.replace("accelerate", "no_accelerate"))
        for name in GOSSIP_ONLY
        if name != "method" and getattr(settings, name) != Settings.model_fields[name].default
    ]
    return [
        f"The {settings.algorithm}'s answer does not depend on {each}, which tunes gossip." for each in flags
    ]


def prepare(
    graph: Any, values: Any, settings: Settings, *, averaging: bool = True, tracing: Tracing = False
) -> Job:
    """Without `averaging` the nodes only select their weights."""
    network = read_network(graph, settings)
    faults = place_all(settings.faults, network, settings.timeout)
    starts = starts_from(values, network, settings) if averaging else Starts(np.zeros((1, network.size)))
    rules = settings.rules(network.size, starts.width, len(starts.values) * averaging)
    said = list(network.notes + starts.notes)
    if rules.algorithm != "gossip":
        said += _idle_options(settings)
    given = given_weights(network, settings, said)
    shaped = starts.values.reshape(len(starts.values), network.size, -1)
    notes = tuple(dict.fromkeys(map(reworded, said)))
    sampling = sampling_for(tracing, network)
    return Job(network, settings, rules, shaped, faults, given, notes, sampling, starts.weights, starts.times)
