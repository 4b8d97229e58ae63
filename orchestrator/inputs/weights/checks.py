"""From stated entries of W to link weights, if averaging with them reaches the mean."""

from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import NDArray

from orchestrator.analysis.spectrum import laplacian_range
from orchestrator.inputs.networks.network import Network
from orchestrator.inputs.networks.reduction import parts_of
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted

Floats = NDArray[np.float64]
Numbers = NDArray[np.int64]

# Wide enough for a W in float32. The nodes derive the self-weights, so such an error costs no accuracy.
TOLERANCE: Final = 1e-6
# A gap below this is the rounding of an eigenvalue of 1 or −1.
_GAP_MIN: Final = 1e-13


@dataclass(frozen=True)
class Entries:
    """Entries of W by node number, each place at most once."""

    label: str
    rows: Numbers
    columns: Numbers
    values: Floats
    whole: bool
    """An entry left out is 0. If not, it is its mirror image or, on the diagonal, the rest of its row."""


def link_weights(entries: Entries, network: Network) -> Floats:
    """In the order of `network.links`."""
    rows, columns, values = entries.rows, entries.columns, entries.values

    def refuse(faulty: NDArray[np.bool_], why: str) -> None:
        for at in np.flatnonzero(faulty)[:1]:
            entry = _entry(network, rows[at], columns[at])
            raise InputError(f"{entries.label}: {entry} is {values[at]:.10g}, {why}")

    refuse(~np.isfinite(values), "which is not a finite number. Correct it.")
    keys = network.links @ np.array([network.size, 1])
    wanted = np.minimum(rows, columns) * network.size + np.maximum(rows, columns)
    linked = np.isin(wanted, keys)
    refuse(
        ~linked & (rows != columns) & (values != 0),
        "but these nodes have no link. Give the network that W was made for, with its nodes in that order.",
    )
    refuse(linked & (np.abs(values) > 1), "and averaging converges with no weight beyond ±1. Scale W down.")
    halves = np.full((2, len(keys)), 0.0 if entries.whole else np.nan)
    halves[(rows > columns)[linked].astype(int), np.searchsorted(keys, wanted[linked])] = values[linked]
    weights = _symmetric(halves, network, entries.label)
    _check_sums(weights, entries, network)
    _check_convergence(weights, network, entries.label)
    return weights


def _entry(network: Network, row: int, column: int) -> str:
    return f"W[{quoted(network.names[row])}, {quoted(network.names[column])}]"


def _symmetric(halves: Floats, network: Network, label: str) -> Floats:
    upper, lower = np.where(np.isnan(halves), halves[::-1], halves)
    for at in np.flatnonzero(np.isnan(upper))[:1]:
        raise InputError(
            f"{label}: {_entry(network, *network.links[at])} is missing, though these nodes have a link. "
            "Give every link a weight: 0 leaves it unused."
        )
    for at in np.flatnonzero(np.abs(upper - lower) > TOLERANCE)[:1]:
        i, j = network.links[at]
        raise InputError(
            f"{label}: {_entry(network, i, j)} is {upper[at]:.10g}, but {_entry(network, j, i)} is "
            f"{lower[at]:.10g}. W must be symmetric, or averaging loses the mean."
        )
    weights: Floats = (upper + lower) / 2
    return weights


def _self_weights(weights: Floats, network: Network) -> Floats:
    return 1.0 - np.bincount(network.links.ravel(), weights.repeat(2), network.size).astype(np.float64)


def _check_sums(weights: Floats, entries: Entries, network: Network) -> None:
    fitting = _self_weights(weights, network)
    stated = np.zeros(network.size) if entries.whole else fitting.copy()
    diagonal = entries.rows == entries.columns
    stated[entries.rows[diagonal]] = entries.values[diagonal]
    for node in np.flatnonzero(np.abs(stated - fitting) > TOLERANCE)[:1].tolist():
        raise InputError(
            f"{entries.label}: the row of {quoted(network.names[node])} sums to "
            f"{1 + stated[node] - fitting[node]:.10g}, not 1. {_entry(network, node, node)} is "
            f"{stated[node]:.10g}, and would have to be {fitting[node]:.10g}."
        )


def _check_convergence(weights: Floats, network: Network, label: str) -> None:
    if network.size == 1:
        return
    ends = parts_of(network.size, network.links[weights != 0])[network.links]
    failing = f"{label}: averaging would not converge"
    for at in np.flatnonzero(ends[:, 0] != ends[:, 1])[:1]:
        raise InputError(
            f"{failing}: {_entry(network, *network.links[at])} is 0, and no path of other weights joins "
            "these nodes. Give that link a weight."
        )
    low, high = laplacian_range(network, weights)
    if high > 2 - _GAP_MIN:
        own = _self_weights(weights, network)
        node = int(own.argmin())
        raise InputError(
            f"{failing}, as W has the eigenvalue {1 - high:.6g}. The lowest self-weight, "
            f"{_entry(network, node, node)}, is {own[node]:.6g}. Scale the links' weights down."
        )
    if low < _GAP_MIN:
        least = int(weights.argmin())
        raise InputError(
            f"{failing}, as W has a second eigenvalue of {1 - low:.6g}. The lowest weight, "
            f"{_entry(network, *network.links[least])}, is {weights[least]:.6g}. Raise it."
        )
