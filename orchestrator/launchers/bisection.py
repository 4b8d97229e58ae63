"""Cutting a network into shares of given sizes, with few links between them."""

from collections.abc import Iterator, Sequence
from typing import Final

import networkx as nx
import numpy as np

from orchestrator.inputs.networks.network import Network

_SPECTRAL_SIZE_MAX: Final = 1500


def shares(network: Network, sizes: Sequence[int]) -> list[list[int]]:
    return _bisect(nx.Graph(network.links.tolist()), sizes)


def _bisect(graph: "nx.Graph[int]", sizes: Sequence[int]) -> list[list[int]]:
    """Cut along a few orderings, improve each cut by Kernighan and Lin's swaps, and keep the best."""
    if len(sizes) == 1:
        return [sorted(graph)]
    halves = sizes[: len(sizes) // 2], sizes[len(sizes) // 2 :]
    size, cuts = sum(halves[0]), []
    for order in _orderings(graph):
        for way in (order, order[::-1]):
            start = set(way[:size]), set(way[size:])
            cuts.append(sorted(nx.community.kernighan_lin_bisection(graph, start, seed=0), key=len))
    best = min(cuts, key=lambda cut: nx.cut_size(graph, *cut))
    return [
        share
        for side, half in zip(best, halves, strict=True)
        for share in _bisect(graph.subgraph(side).copy(), half)
    ]


def _orderings(graph: "nx.Graph[int]") -> Iterator[list[int]]:
    yield list(nx.utils.cuthill_mckee_ordering(graph))
    if len(graph) <= _SPECTRAL_SIZE_MAX:
        nodes = sorted(graph)
        _, vectors = np.linalg.eigh(nx.laplacian_matrix(graph, nodes).toarray().astype(float))
        for vector in vectors.T[1:3]:
            yield [nodes[at] for at in np.argsort(vector, kind="stable")]
