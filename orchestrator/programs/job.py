"""A launch with all its inputs read and checked, ready for either engine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from node_agent.core.passes import contribution_of
from node_agent.programs import tensors
from node_agent.programs.seat import Seat
from orchestrator.engines.pickling import pickle_whole
from orchestrator.inputs.networks.network import Network
from orchestrator.programs.source import Program
from orchestrator.runs.job import Job
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import listed


@dataclass(frozen=True, eq=False, kw_only=True)
class ProgramJob(Job):
    program: Program
    starts: Sequence[Any] | None = None
    """Each node's starting value, where these are no table of numbers."""

    @property
    def command(self) -> tuple[str, ...] | None:
        return self.program.command

    def seat(self, node: int) -> bytes:
        limited = "max_rounds" in self.settings.model_fields_set
        rules = self.rules.model_copy(update={"max_rounds": self.settings.max_rounds if limited else None})
        row, faults = self.values[0, node], self.planned(node)
        value = self.starts[node] if self.starts else contribution_of(row.copy(), self.rules.width).value
        network, program = self.network, self.program
        arcs = None if network.arcs is None else (network.in_neighbours[node], network.out_neighbours[node])
        seat = Seat(
            network.names, rules, self.place(node), value, faults, arcs, program.pickled, program.search_path
        )
        return pickle_whole(seat, [fault.behaviour for fault in faults], "A behaviour or a starting value")


def is_structured(values: Any) -> bool:
    """Whether the nodes' values are more than a number each, or a vector each of one length."""
    if isinstance(values, np.ndarray):
        return values.ndim > 2
    if not isinstance(values, Mapping | list | tuple):
        return tensors.is_tensor(values)
    items = list(values.values() if isinstance(values, Mapping) else values)
    if any(isinstance(each, Mapping) or tensors.is_tensor(each) for each in items):
        return True
    try:
        shapes = {np.shape(each) for each in items}
    except ValueError:
        return True
    return len(shapes) > 1 or any(len(shape) > 1 for shape in shapes)


def starts_of(values: Any, network: Network) -> list[Any]:
    """Structured values in the network's order, each as it was given."""
    if not isinstance(values, Mapping):
        if len(values) != network.size:
            raise InputError(f"There are {len(values):,} values for {network.size:,} nodes.")
        return list(values)
    by_name = {str(name): value for name, value in values.items()}
    if missing := [name for name in network.names if name not in by_name]:
        raise InputError(f"The values have nothing for the nodes {listed(missing)}.")
    if unknown := by_name.keys() - network.numbers.keys() - network.left_out:
        raise InputError(f"The values name {listed(sorted(unknown))}, which the network does not have.")
    return [by_name[name] for name in network.names]
