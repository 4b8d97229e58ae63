"""Matching values to nodes by name, so that every node gets exactly one."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import tidy_name
from orchestrator.inputs.networks.network import Network
from orchestrator.inputs.text.numerals import whole
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, listed, quoted, suggestion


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

    def __contains__(self, cell: object) -> bool:
        return isinstance(cell, str) and self.find(cell) is not None


class Roster:
    def __init__(self, names: Names, label: str) -> None:
        self.names = names
        self.label = label
        self._array: NDArray[np.float64] | None = None
        self._places: dict[str, Callable[[], str]] = {}

    def claim(self, cell: str, where: Callable[[], str], hint: str = "") -> int | None:
        """The number of the node that a cell names; None for a node that was left out."""
        name = self.names.find(cell)
        network = self.names.network
        if name is None:
            waiting = [each for each in network.names if each not in self._places]
            near = "" if cell.isdecimal() and cell[0] != "0" else suggestion(cell, waiting or network.names)
            known = near or f" Its nodes run from {quoted(network.names[0])} to {quoted(network.names[-1])}."
            raise InputError(
                f"{where()}: the network has no node {quoted(cell)}.{known} Correct the name or remove the "
                f"entry.{hint}"
            )
        if name in self._places:
            raise InputError(
                f"{where()}: {quoted(cell)} has a value already ({self._places[name]()}). Keep one per node."
            )
        self._places[name] = where
        return network.numbers.get(name)

    def enter(self, number: int, value: NDArray[np.float64]) -> None:
        network = self.names.network
        if self._array is None:
            limits.check_numbers(self.label, network.size * value.size)
            self._array = np.empty((network.size, *value.shape))
        if value.shape != self._array.shape[1:]:
            name = network.names[number]
            raise InputError(
                f"{self._places[name]()}: {quoted(name)} has {_describe(value.shape)}, but those before it "
                f"have {_describe(self._array.shape[1:])}. Give every node as many."
            )
        self._array[number] = value

    def close(self) -> tuple[NDArray[np.float64], list[str]]:
        network = self.names.network
        missing = [name for name in network.names if name not in self._places]
        if missing or self._array is None:
            raise InputError(
                f"{self.label}: no value for {counted(len(missing), 'node')}: {listed(missing)}. "
                "Give every node one."
            )
        unused = len(self._places) - network.size
        notes = [f"{self.label}: ignored the values of {counted(unused, 'node')} outside the largest part."]
        return self._array, notes if unused else []


def _describe(shape: tuple[int, ...]) -> str:
    return f"a vector of {shape[0]:,}" if shape else "a single number"
