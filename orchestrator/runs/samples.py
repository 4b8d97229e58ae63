"""The estimates and weights that the nodes report, gathered into a trace within a bound on memory."""

from collections import defaultdict
from typing import Final, Literal

import numpy as np
from numpy.typing import NDArray

from node_agent.runtime.recorder import Report, Sampling
from orchestrator.inputs.networks.network import Network
from orchestrator.runs.result import Trace

Tracing = bool | Literal["all"]

TABLE_BYTES_MAX: Final = 2**27
"""For the estimates of every round, and again for the weights. Handing them out as arrays takes as much."""
_ROW_OVERHEAD_BYTES: Final = 256


def sampling_for(tracing: Tracing, network: Network) -> Sampling | None:
    if tracing != "all":
        return Sampling() if tracing else None
    counts = network.size, len(network.links)
    return Sampling(*(TABLE_BYTES_MAX // (8 * count + _ROW_OVERHEAD_BYTES) for count in counts))


def thinning_notes(sampling: Sampling | None, rounds: int) -> list[str]:
    """For one who asked for every round, and ran for longer than fits."""
    return [
        f"The trace has the {what} of every round up to {kept:,}, which fills its"
        f" {TABLE_BYTES_MAX / 2**20:g} MiB. Later rounds are thinned."
        for what, kept in (sampling._asdict() if sampling else {}).items()
        if 0 < kept < rounds
    ]


class _SampleTable(defaultdict[int, NDArray[np.float64]]):
    """A row for each round."""

    def __init__(self, width: int) -> None:
        super().__init__(lambda: np.full(width, np.nan))
        self._width = width

    def arrays(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        rounds = sorted(self)
        rows = np.array([self[each] for each in rounds], np.float64)
        return np.array(rounds, np.int64), rows.reshape(len(rounds), self._width)


class Samples:
    def __init__(self, network: Network) -> None:
        self._estimates, self._weights = _SampleTable(network.size), _SampleTable(len(network.links))
        self._columns = {(i, j): column for column, (i, j) in enumerate(network.links.tolist())}

    def take(self, node: int, report: Report) -> None:
        for round_, estimate in report.estimates:
            self._estimates[round_][node] = estimate
        for round_, links, weights in report.weights:
            self._weights[round_][[self._columns[min(node, each), max(node, each)] for each in links]] = (
                weights
            )

    def trace(self) -> Trace:
        return Trace(*self._estimates.arrays(), *self._weights.arrays())
