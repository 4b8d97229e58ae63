"""A graph as a reader found it, and the collector with which readers build one."""

import re
import unicodedata
from array import array
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from orchestrator.inputs import limits
from orchestrator.inputs.text.numerals import is_number, is_zero
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, listed, quoted

_SURROGATE = re.compile("[\ud800-\udfff]")
_UNSAID = 2


@dataclass
class GraphDraft:
    """Nodes and links, perhaps with repeats, self-loops and several parts."""

    label: str
    names: Sequence[str]
    pairs: NDArray[np.int64]
    directed: bool | None = False
    """None where the source does not say, as in a plain list of links."""
    weighted: bool = False
    zero_weights: int = 0
    own_directions: NDArray[np.uint8] | None = None
    """For each pair, whether it says itself that it is directed: 1, 0 or `_UNSAID`."""
    positions: NDArray[np.float64] | None = None
    originals: Sequence[Hashable] | None = None
    notes: list[str] = field(default_factory=list)
    doubt: str = ""
    """Another reading of the source, worth offering if this one turns out disconnected."""

    def one_way(self, *, unsaid: bool) -> NDArray[np.bool_]:
        """Which pairs lead only from their first node to their second."""
        usual = unsaid if self.directed is None else self.directed
        if self.own_directions is None:
            return np.full(len(self.pairs), usual)
        return np.where(self.own_directions == _UNSAID, usual, self.own_directions == 1)

    def is_mirrored(self) -> bool:
        size, pairs = len(self.names), self.pairs
        forward, backward = (np.sort(pairs[:, end] * size + pairs[:, 1 - end]) for end in (0, 1))
        return np.array_equal(forward, backward)

    def folded(self) -> "GraphDraft":
        """Where a format lists each link from both of its ends, that is neither repeat nor direction."""
        if not self.is_mirrored():
            return self
        half = self.pairs[self.pairs[:, 0] <= self.pairs[:, 1]]
        zeros = (self.zero_weights + 1) // 2
        return replace(self, pairs=half, directed=False, own_directions=None, zero_weights=zeros)


def numbered(size: int, first: int) -> list[str]:
    return [str(number) for number in range(first, first + size)]


def by_number(label: str, size: int, pairs: NDArray[np.int64]) -> GraphDraft:
    """Nodes that a format numbers from 1, and that some writers number from 0 all the same."""
    first = int(pairs.min(initial=1) != 0)
    if (highest := int(pairs.max(initial=0))) >= size + first:
        raise InputError(
            f"{label}: a link ends at node {highest}, but the file announces {counted(size, 'node')}, from "
            f"{first}. Correct the link or the count."
        )
    return GraphDraft(label, numbered(size, first), pairs - first)


def weighs_nothing(weight: object) -> bool:
    return (
        is_zero(weight) and is_number(weight)
        if isinstance(weight, str)
        else np.isscalar(weight) and not weight
    )


def tidy_name(text: str) -> str:
    """One spelling for names that look alike: macOS saves an accent as a separate character."""
    text = text.strip()
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text.replace("\u00a0", " ").replace("\u200b", "").strip())


def check_name(name: str, where: str) -> None:
    if len(name) > limits.NAME_CHARACTERS_MAX:
        raise InputError(
            f"{where}: the name {quoted(name)} is longer than the limit of "
            f"{limits.NAME_CHARACTERS_MAX:,} characters. Shorten it."
        )
    if not name:
        raise InputError(f"{where}: a node has an empty name. Give it one.")
    if not name.isascii() and _SURROGATE.search(name):
        raise InputError(f"{where}: the name {quoted(name)} is not valid Unicode. Retype it.")


class Collector:
    """Numbers the nodes of a file as they appear, and holds its links compactly."""

    def __init__(self, label: str, unit: str = "line") -> None:
        self.label = label
        self.unit = unit
        self.numbers: dict[str, int] = {}
        self.first_lines = array("q")
        self.ends = array("q")
        self.labels: dict[int, str] = {}
        """The declared nodes in the file's order, each with its label or an empty string."""
        self.groups: set[int] = set()
        """Declared nodes that a drawing uses as boxes around others."""
        self.directed: bool | None = False
        self.own_directions = bytearray()
        self.weighted = False
        self.zero_weights = 0
        self.notes: list[str] = []

    def where(self, line: int) -> str:
        return f"{self.label}, {self.unit} {line}"

    def number(self, identifier: str, line: int) -> int:
        found = self.numbers.get(identifier)
        if found is None:
            found = self.numbers[identifier] = len(self.numbers)
            self.first_lines.append(line)
            check_name(identifier, self.where(line))
            limits.check_size(self.label, nodes=found + 1)
        return found

    def declare(self, identifier: str, label: str, line: int) -> int:
        number = self.number(identifier, line)
        if number in self.labels:
            raise InputError(
                f"{self.where(line)}: the node {quoted(identifier)} is declared twice (first seen at "
                f"{self.unit} {self.first_lines[number]}). Give each node its own id."
            )
        self.relabel(number, label, line)
        return number

    def relabel(self, number: int, label: str, line: int) -> None:
        self.labels[number] = label = tidy_name(label)
        if label:
            check_name(label, self.where(line))

    def link(self, source: str, target: str, line: int, directed: bool | None = None) -> None:
        self.ends.append(self.number(source, line))
        self.ends.append(self.number(target, line))
        self.own_directions.append(_UNSAID if directed is None else directed)
        if len(self.ends) > 2 * limits.LINKS_MAX:
            limits.check_size(self.label, links=len(self.ends) // 2)

    def weigh(self, weight: object) -> None:
        """Take note of a link's weight, if it has one."""
        if weight is not None:
            self.weighted = True
            self.zero_weights += weighs_nothing(weight)

    def draft(self) -> GraphDraft:
        """Nodes in the order of their declaration; without declarations, of number or appearance."""
        names = list(self.numbers)
        if self.labels:
            self._check_declared(names)
            self._drop_groups(names)
            order = list(self.labels)
            names = self._chosen_names([names[number] for number in order])
        else:
            order = list(range(len(names)))
            if all(name.isdecimal() for name in names):
                order.sort(key=[int(name) for name in names].__getitem__)
            names = [names[number] for number in order]
        places = np.empty(len(self.numbers), dtype=np.int64)
        places[order] = np.arange(len(order))
        pairs = places[np.frombuffer(self.ends, dtype=np.int64)].reshape(-1, 2)
        own = np.frombuffer(self.own_directions, dtype=np.uint8)
        return GraphDraft(
            self.label, names, pairs, self.directed, self.weighted, self.zero_weights, own, notes=self.notes
        )

    def _drop_groups(self, identifiers: list[str]) -> None:
        linked = self.groups.intersection(self.ends) if self.groups else set()
        if linked:
            shown = listed([self.labels[number] or identifiers[number] for number in sorted(linked)])
            self.notes.append(f"{self.label}: links end at the groups {shown}, so these count as nodes.")
        if boxes := self.groups - linked:
            self.notes.append(f"{self.label}: left out {counted(len(boxes), 'group')} drawn around nodes.")
            for number in boxes:
                del self.labels[number]

    def _check_declared(self, identifiers: list[str]) -> None:
        for number, identifier in enumerate(identifiers):
            if number not in self.labels:
                raise InputError(
                    f"{self.where(self.first_lines[number])}: a link ends at {quoted(identifier)}, "
                    "which is not the id of any node. Declare that node or correct the link."
                )

    def _chosen_names(self, identifiers: list[str]) -> list[str]:
        labels = list(self.labels.values())
        if all(labels) and len(set(labels)) == len(labels):
            return labels
        if any(labels):
            fault = "repeat" if all(labels) else "are missing for some nodes"
            self.notes.append(f"{self.label}: the labels {fault}, so nodes are named by their ids.")
        return identifiers
