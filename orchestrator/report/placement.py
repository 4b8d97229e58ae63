"""Where to draw each node.

networkx's layouts take tens of seconds at 1,000 nodes, and its spring layout folds grids and rings.
"""

from typing import Final

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from orchestrator.inputs.networks.network import Network

_PIVOTS: Final = 40
_REFINED_NODES_MAX: Final = 2_000
_SPACED_NODES_MAX: Final = 300
_REFINING_PAIRS: Final = 60_000_000


def place(network: Network) -> NDArray[np.float64]:
    """The network's own positions, or ones whose distances follow the hop counts. The same every time."""
    if network.positions is not None and np.ptp(network.positions, axis=0).any():
        return network.positions
    size = network.size
    if size < 3:
        return np.column_stack([np.arange(size, dtype=np.float64), np.zeros(size)])
    adjacency = sparse.csr_array((np.ones(len(network.links)), network.links.T), (size, size))
    points = _pivot_scaling(adjacency)
    # Nodes with the same neighbours would otherwise share one spot.
    points += np.random.default_rng(0).normal(scale=0.1, size=points.shape)
    if size <= _REFINED_NODES_MAX:
        points = _reduce_stress(points, csgraph.shortest_path(adjacency, "D", False, unweighted=True))
    if size <= _SPACED_NODES_MAX:
        points = _space_out(points)
    points -= points.mean(axis=0)
    spreads, axes = np.linalg.eigh(points.T @ points)
    # The long side goes across the page. A square grid has none, and is best left with a link level.
    if spreads[0] > 0.9 * spreads[1]:
        i, j = network.links.T
        angle = np.angle((((points[i] - points[j]) @ [1, 1j]) ** 4).sum()) / 4
        axes = np.array([[-np.sin(angle), np.cos(angle)], [np.cos(angle), np.sin(angle)]])
    turned: NDArray[np.float64] = points @ axes[:, ::-1]
    return turned


def _pivot_scaling(adjacency: sparse.csr_array) -> NDArray[np.float64]:
    """Brandes and Pich's pivot MDS: classical scaling on the hop counts to a few far-flung nodes."""
    size = adjacency.shape[0]
    nearest, rows = np.full(size, np.inf), []
    for _ in range(min(_PIVOTS, size)):
        rows.append(csgraph.dijkstra(adjacency, False, int(nearest.argmax()), unweighted=True))
        nearest = np.minimum(nearest, rows[-1])
    squares = np.array(rows).T ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    points: NDArray[np.float64] = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -2:]
    return points * float(np.max(rows) / np.ptp(points, axis=0).max())


def _space_out(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Push apart nodes that would cover each other, as hubs with the same neighbours do."""
    least = np.ptp(points, axis=0).max() * min(0.07, 0.4 / np.sqrt(len(points)))
    for _ in range(30):
        push = np.maximum(least / np.maximum(cdist(points, points), 1e-9) - 1, 0) / 4
        np.fill_diagonal(push, 0)
        points = points + push.sum(axis=1, keepdims=True) * points - push @ points
    return points


def _reduce_stress(points: NDArray[np.float64], hops: NDArray[np.float64]) -> NDArray[np.float64]:
    """Move each node towards the weighted mean of where the others would have it (stress majorisation)."""
    np.fill_diagonal(hops, np.inf)
    reach = 1 / hops
    pull = reach**2
    total = pull.sum(axis=1, keepdims=True)
    for _ in range(min(400, max(30, _REFINING_PAIRS // len(points) ** 2))):
        push = reach / np.maximum(cdist(points, points), 1e-9)
        wanted = (pull @ points + push.sum(axis=1, keepdims=True) * points - push @ points) / total
        points = 0.1 * points + 0.9 * wanted
    return points
