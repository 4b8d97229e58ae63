"""A graph as a reader found it, and its reduction to a connected, simple, undirected `Network`."""

import re
import unicodedata
from array import array
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from orchestrator.inputs import limits
from orchestrator.inputs.networks.network import Network
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, listed, quoted

_SURROGATE = re.compile("[\ud800-\udfff]")
_PARTS_SHOWN = 8


@dataclass
class Draft:
    """Nodes and links, perhaps with repeats, self-loops and several parts."""

    label: str
    names: Sequence[str]
    pairs: NDArray[np.int64]
    directed: bool = False
    weighted: bool = False
    positions: NDArray[np.float64] | None = None
    originals: Sequence[Hashable] | None = None
    notes: list[str] = field(default_factory=list)
    doubt: str = ""
    """Another reading of the source, worth offering if this one turns out disconnected."""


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
        self.directed = False
        self.weighted = False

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

    def link(self, source: str, target: str, line: int) -> None:
        self.ends.append(self.number(source, line))
        self.ends.append(self.number(target, line))
        if len(self.ends) > 2 * limits.LINKS_MAX:
            limits.check_size(self.label, links=len(self.ends) // 2)

    def draft(self) -> Draft:
        """Nodes in the order of their declaration; without declarations, of number or appearance."""
        names = list(self.numbers)
        notes: list[str] = []
        if self.labels:
            self._check_declared(names)
            order = list(self.labels)
            names = self._chosen_names([names[number] for number in order], notes)
        else:
            order = list(range(len(names)))
            if all(name.isdecimal() for name in names):
                order.sort(key=[int(name) for name in names].__getitem__)
            names = [names[number] for number in order]
        places = np.empty(len(order), dtype=np.int64)
        places[order] = np.arange(len(order))
        pairs = places[np.frombuffer(self.ends, dtype=np.int64)].reshape(-1, 2)
        return Draft(self.label, names, pairs, self.directed, self.weighted, notes=notes)

    def _check_declared(self, identifiers: list[str]) -> None:
        for number, identifier in enumerate(identifiers):
            if number not in self.labels:
                raise InputError(
                    f"{self.where(self.first_lines[number])}: a link ends at {quoted(identifier)}, "
                    "which is not the id of any node. Declare that node or correct the link."
                )

    def _chosen_names(self, identifiers: list[str], notes: list[str]) -> list[str]:
        labels = list(self.labels.values())
        if all(labels) and len(set(labels)) == len(labels):
            return labels
        if any(labels):
            fault = "repeat" if all(labels) else "are missing for some nodes"
            notes.append(f"{self.label}: the labels {fault}, so nodes are named by their ids.")
        return identifiers


def parts_of(size: int, links: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each node, the lowest node number in its connected part.

    This is hooking with pointer jumping. Importing scipy's version would take longer than
    reading most networks does.
    """
    parts = np.arange(size, dtype=np.int64)
    left, right = links[:, 0], links[:, 1]
    while len(left):
        np.minimum.at(parts, np.maximum(left, right), np.minimum(left, right))
        while not np.array_equal(jumped := parts[parts], parts):
            parts = jumped
        left, right = parts[left], parts[right]
        apart = left != right
        left, right = left[apart], right[apart]
    return parts


def finish(draft: Draft, *, largest_component: bool) -> Network:
    size = len(draft.names)
    if size == 0:
        raise InputError(f"{draft.label} has no nodes. Give a network with at least one.")
    limits.check_size(draft.label, nodes=size, links=len(draft.pairs))
    links, dropped = _simple_links(draft)
    notes = [*draft.notes, *dropped]
    parts = parts_of(size, links)
    kept = parts == np.bincount(parts).argmax()
    left_out = [draft.names[number] for number in np.flatnonzero(~kept).tolist()]
    if left_out:
        found = _describe_parts(parts)
        if not largest_component:
            raise InputError(
                f"{draft.label} is not connected: it has {found}. Outside the largest: {listed(left_out)}. "
                f"Link the parts, or keep only the largest with --largest-component. {draft.doubt}".strip()
            )
        notes.append(
            f"{draft.label}: kept the largest of {found}; left out {listed(left_out)}. {draft.doubt}".strip()
        )
        links = (np.cumsum(kept) - 1)[links[kept[links[:, 0]]]]
    numbers = np.flatnonzero(kept).tolist()
    return Network(
        names=tuple(draft.names[number] for number in numbers),
        links=links,
        positions=None if draft.positions is None else draft.positions[kept],
        originals=None if draft.originals is None else tuple(draft.originals[each] for each in numbers),
        left_out=frozenset(left_out),
        notes=tuple(notes),
    )


def _simple_links(draft: Draft) -> tuple[NDArray[np.int64], list[str]]:
    size = len(draft.names)
    low, high = draft.pairs.min(axis=1), draft.pairs.max(axis=1)
    codes = np.sort((low * size + high)[low != high])
    distinct = codes[np.diff(codes, prepend=-1) != 0]
    repeats, loops = len(codes) - len(distinct), len(low) - len(codes)
    dropped = [
        text
        for text, present in [
            (counted(repeats, "repeated link"), repeats),
            (counted(loops, "self-loop"), loops),
            ("link directions", draft.directed),
            ("edge weights", draft.weighted),
        ]
        if present
    ]
    notes = [f"{draft.label}: dropped {', '.join(dropped)}."] if dropped else []
    return np.column_stack(np.divmod(distinct, size)), notes


def _describe_parts(parts: NDArray[np.int64]) -> str:
    counts = np.bincount(parts)
    sizes = np.sort(counts[counts > 0])[::-1]
    shown = [f"{size:,}" for size in sizes[:_PARTS_SHOWN].tolist()]
    if len(sizes) > _PARTS_SHOWN:
        return f"{len(sizes):,} parts, the largest of {', '.join(shown)} nodes"
    return f"{len(sizes)} parts, of {', '.join(shown[:-1])} and {shown[-1]} nodes"
