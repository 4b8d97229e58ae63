"""Matching values to nodes by name, so that no node gets two in a cycle."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import tidy_name
from orchestrator.inputs.networks.network import Network
from orchestrator.inputs.text.numerals import whole
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, listed, quoted, suggestion

SAY_SKIP = "give --missing skip to average the other nodes"


@dataclass(frozen=True, eq=False)
class Loaded:
    """What a reader found. Under `--weigh-by` the weight is the last component."""

    label: str
    cycles: NDArray[np.float64]
    """Shape (cycles, nodes) or (cycles, nodes, width). Not finite where a reading is missing."""
    notes: list[str]
    times: tuple[str, ...] = ()

    def when(self, cycle: int) -> str:
        return _when(self.times, cycle)


class Names:
    """The names that a source of values may use: the nodes', and those of the nodes left out."""

    def __init__(self, network: Network) -> None:
        self.network = network
        everyone = (*network.names, *network.left_out)
        # Names from a networkx graph are not tidied, so a file's cell may differ from them in spelling.
        self._spellings = {tidy_name(name): name for name in everyone} | {name: name for name in everyone}

    def find(self, cell: str) -> str | None:
        spellings = self._spellings
        return spellings.get(cell) or spellings.get(tidy_name(cell)) or spellings.get(whole(cell) or "")

    def __len__(self) -> int:
        return self.network.size + len(self.network.left_out)

    def __contains__(self, cell: object) -> bool:
        return isinstance(cell, str) and self.find(cell) is not None


class Roster:
    def __init__(self, names: Names, label: str, skip: bool, times: tuple[str, ...] = ()) -> None:
        self._names, self._label, self._skip, self._times = names, label, skip, times
        self._array: NDArray[np.float64] | None = None
        self._places: list[dict[str, Callable[[], str]]] = [{} for _ in times or [None]]

    def claim(
        self,
        cell: str,
        where: Callable[[], str],
        cycle: int = 0,
        if_unknown: str = "",
        if_repeated: Callable[[], str] = lambda: "Keep one per node.",
    ) -> int | None:
        """The number of the node that a cell names; None for a node that was left out."""
        name, network, places = self._names.find(cell), self._names.network, self._places[cycle]
        if name is None:
            waiting = [each for each in network.names if each not in places]
            near = "" if cell.isdecimal() and cell[0] != "0" else suggestion(cell, waiting or network.names)
            known = near or f" Its nodes run from {quoted(network.names[0])} to {quoted(network.names[-1])}."
            raise InputError(
                f"{where()}: the network has no node {quoted(cell)}.{known} Correct the name or remove the "
                f"entry.{if_unknown}"
            )
        if name in places:
            raise InputError(
                f"{where()}: {quoted(cell)} has a value already{_when(self._times, cycle)} "
                f"({places[name]()}). {if_repeated()}"
            )
        places[name] = where
        return network.numbers.get(name)

    def check_complete(self) -> None:
        network = self._names.network
        for cycle, places in enumerate(() if self._skip else self._places):
            if missing := [name for name in network.names if name not in places]:
                raise InputError(
                    f"{self._label}: no value for "
                    f"{counted(len(missing), 'node')}{_when(self._times, cycle)}: {listed(missing)}. Give "
                    f"every node one, or {SAY_SKIP}."
                )

    def enter(self, number: int, value: NDArray[np.float64], cycle: int = 0) -> None:
        network = self._names.network
        if self._array is None:
            limits.check_numbers(self._label, len(self._places) * network.size * value.size)
            self._array = np.full((len(self._places), network.size, *value.shape), np.nan)
        if value.shape != self._array.shape[2:]:
            name = network.names[number]
            raise InputError(
                f"{self._places[cycle][name]()}: {quoted(name)} has {_describe(value.shape)}, but those "
                f"before it have {_describe(self._array.shape[2:])}. Give every node as many."
            )
        self._array[cycle, number] = value

    def close(self, notes: list[str]) -> Loaded:
        self.check_complete()
        if self._array is None:
            raise InputError(f"{self._label}: no node has a usable value. Give at least one a number.")
        numbers = self._names.network.numbers
        if unused := {name for places in self._places for name in places if name not in numbers}:
            outside = f"{counted(len(unused), 'node')} outside the largest part"
            notes = [*notes, f"{self._label}: ignored the values of {outside}."]
        return Loaded(self._label, self._array, notes, self._times)


def order_note(label: str, network: Network) -> str:
    return f"{label} has no names, so its values go to the nodes in their order: {listed(network.names, 3)}."


def _when(times: tuple[str, ...], cycle: int) -> str:
    return f" at {quoted(times[cycle])}" if times else ""


def _describe(shape: tuple[int, ...]) -> str:
    return f"a vector of {shape[0]:,}" if shape else "a single number"
