"""Links between the points that lie within a radius of each other."""

import numpy as np
from numpy.typing import NDArray

from orchestrator.inputs import limits

_POINTS_PER_COUNT = 256


def links_within(points: NDArray[np.float64], radius: float, label: str) -> NDArray[np.int64]:
    from scipy.spatial import KDTree

    # 0.4 − 0.3 exceeds 0.1 in float64, yet whoever typed those numbers means the points to be linked.
    reach = radius * (1 + 1e-12) + 4 * float(np.spacing(np.abs(points).max()))
    tree = KDTree(points)
    ends = 0
    # Counting piece by piece refuses too many links before the time or memory for them is spent.
    for start in range(0, len(points), _POINTS_PER_COUNT):
        piece = points[start : start + _POINTS_PER_COUNT]
        ends += int(tree.query_ball_point(piece, reach, return_length=True).sum()) - len(piece)
        limits.check_size(f"{label} at radius {radius:g}", links=ends // 2)
    return np.asarray(tree.query_pairs(reach, output_type="ndarray"), dtype=np.int64).reshape(-1, 2)
