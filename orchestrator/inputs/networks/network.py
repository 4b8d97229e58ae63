"""The network as everything after the readers sees it: numbered nodes with text names."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Network:
    """A connected, simple graph. A node's number is its place in `names`."""

    names: tuple[str, ...]
    links: NDArray[np.int64]
    """Shape (m, 2), each row (i, j) with i < j, rows sorted."""
    positions: NDArray[np.float64] | None = None
    """Shape (n, 2), where the source gives or implies coordinates."""
    originals: tuple[Hashable, ...] | None = None
    """The caller's own node objects, where the source was a networkx graph."""
    left_out: frozenset[str] = frozenset()
    """Names that `largest_component` removed. A values file may still list them."""
    notes: tuple[str, ...] = ()
    """What the reader dropped or assumed, for the user to see."""
    arcs: NDArray[np.int64] | None = None
    """In a directed network, which is strongly connected: shape (k, 2), each row (from, to), rows sorted.
    `links` then holds the pairs that an arc joins in either direction."""

    @property
    def size(self) -> int:
        return len(self.names)

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names)}

    @cached_property
    def neighbours(self) -> tuple[tuple[int, ...], ...]:
        """Each node's neighbours, in rising order."""
        return self._targets(np.concatenate([self.links, self.links[:, ::-1]]))

    @cached_property
    def out_neighbours(self) -> tuple[tuple[int, ...], ...]:
        return self.neighbours if self.arcs is None else self._targets(self.arcs)

    @cached_property
    def in_neighbours(self) -> tuple[tuple[int, ...], ...]:
        return self.neighbours if self.arcs is None else self._targets(self.arcs[:, ::-1])

    @cached_property
    def degrees(self) -> NDArray[np.int64]:
        return np.bincount(self.links.ravel(), minlength=self.size)

    def _targets(self, arcs: NDArray[np.int64]) -> tuple[tuple[int, ...], ...]:
        found: list[list[int]] = [[] for _ in self.names]
        for source, target in arcs.tolist():
            found[source].append(target)
        return tuple(tuple(sorted(each)) for each in found)
