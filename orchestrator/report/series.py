"""From a run's samples to the curves of its report. Of a vector, all of them show the first component."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Final

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from orchestrator.analysis.baselines import metropolis
from orchestrator.analysis.spectrum import mu, weight_matrix
from orchestrator.inputs.networks.network import Network
from orchestrator.runfolder import SavedRun
from orchestrator.runfolder.layout import StoredEvent
from orchestrator.runs.honest import honest_statistic

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

NEVER: Final = 2**53
_MODEL_ROUNDS_MAX: Final = 200_000
_MODEL_PRODUCTS_MAX: Final = 10**9


@dataclass(frozen=True, eq=False)
class Losses:
    """The round from which each node is excluded and each link is dropped, or NEVER."""

    network: Network
    nodes: Ints
    links: Ints

    @classmethod
    def of(cls, network: Network, events: Sequence[StoredEvent]) -> "Losses":
        nodes, links = np.full(network.size, NEVER), np.full(len(network.links), NEVER)
        keys = network.links[:, 0] * network.size + network.links[:, 1]
        for event in events:
            names = ("node",) if event.type == "exclusion" else ("accuser", "accused")
            ends = sorted(network.numbers.get(str(event.field(name)), -1) for name in names)
            if event.type == "exclusion" and ends[0] >= 0:
                nodes[ends] = np.minimum(nodes[ends], event.round)
            elif event.type == "detection" and ends[0] >= 0:
                link = keys == ends[0] * network.size + ends[1]
                links[link] = np.minimum(links[link], event.round)
        return cls(network, nodes, np.minimum(links, nodes[network.links].min(axis=1)))

    def parts(self, round_: int) -> Ints:
        """For each node, the number of its connected part in that round."""
        live, size = self.network.links[self.links > round_], self.network.size
        adjacency = sparse.coo_array((np.ones(len(live)), live.T), (size, size))
        labels: Ints = csgraph.connected_components(adjacency, False)[1]
        return labels


def held(samples: Floats, rounds: Ints, lost: Ints) -> Floats:
    """Each column keeps its last sample through gaps, as a resting node does, until the round it is lost."""
    known = np.where(np.isnan(samples), 0, np.arange(len(samples))[:, None])
    filled = np.take_along_axis(samples, np.maximum.accumulate(known, axis=0), axis=0)
    return np.where(rounds[:, None] < lost, filled, np.nan)


def pauses(rounds: Ints) -> list[tuple[int, int]]:
    """The stretches in which no node had an estimate, because all were regrouping after a fault.

    Thinning alone leaves gaps of at most 1/128 of the round's number.
    """
    rows = np.flatnonzero(np.diff(rounds) > np.maximum(1, rounds[1:] // 128))
    return list(zip(rounds[rows].tolist(), rounds[rows + 1].tolist(), strict=True))


def heard_from_all(estimates: Floats, losses: Losses) -> int:
    """How many rows of a run cut short are whole. Nodes report in batches, so the last rows are ragged."""
    known = ~np.isnan(estimates[:, losses.nodes == NEVER])
    # A node that died unnoticed just before the end must not hide the whole run.
    whole = np.flatnonzero(known.sum(axis=1) >= 0.9 * known.shape[1])
    return int(whole[-1]) + 1 if len(whole) else len(estimates)


def thinned(count: int, most: int) -> Ints:
    """At most `most` of `count` rows: the first and last ones, and more of the early than of the late."""
    if count <= most:
        return np.arange(count)
    return np.unique(np.round(np.linspace(0, 1, most) ** 1.5 * (count - 1))).astype(np.int64)


def _unit(values: Floats, starts: Floats) -> Floats:
    """`values` on the scale where `starts` span [0, 1]. Halving first keeps the largest floats finite."""
    low, high = np.nanmin(starts) / 2, np.nanmax(starts) / 2
    scaled: Floats = (values / 2 - low) / ((high - low) or 0.5)
    return scaled


def errors(
    rounds: Ints, estimates: Floats, cycles: Ints, starts: Floats, losses: Losses, saved: SavedRun
) -> Floats:
    """In each round, the largest distance of an estimate from the statistic of its node's part.

    It is a fraction of the range of the cycle's starting values, like the tolerance.
    """
    found = np.full(len(rounds), np.nan)
    statistic, weights = str(saved.manifest.settings.get("statistic", "mean")), saved.value_weights
    changes = np.unique(np.r_[0, losses.links])

    @lru_cache(maxsize=16)
    def targets(cycle: int, since: int) -> Floats:
        parts, each_nodes = losses.parts(since), np.full(starts.shape[1], np.nan)
        for nodes in np.split(np.argsort(parts), np.cumsum(np.bincount(parts))[:-1]):
            shares = None if weights is None else weights[cycle, nodes]
            value = honest_statistic(statistic, starts[cycle, nodes, np.newaxis], shares)
            each_nodes[nodes] = np.nan if value is None else value[0]
        return _unit(each_nodes, starts[cycle])

    for row, round_ in enumerate(rounds.tolist()):
        since = int(changes[changes <= round_][-1])
        for cycle in np.unique(cycles[row]):
            here = (cycles[row] == cycle) & ~np.isnan(estimates[row])
            if here.any():
                distances = np.abs(_unit(estimates[row], starts[cycle]) - targets(cycle, since))
                found[row] = np.fmax(found[row], np.fmax.reduce(distances[here]))
    return found


def convergence_factors(rounds: Ints, weights: Floats, losses: Losses) -> Floats:
    """μ of the slowest part of the network in each of `rounds`. NaN while a link has no weight."""
    network, found = losses.network, np.full(len(rounds), np.nan)
    for row, round_ in enumerate(rounds.tolist()):
        live = losses.links > round_
        if row and np.array_equal(weights[row], weights[row - 1], equal_nan=True):
            found[row] = found[row - 1]
        elif live.any() and (np.abs(weights[row, live]) < 1e100).all():
            parts = losses.parts(round_)
            part_of_link = parts[network.links[:, 0]]
            for part in np.unique(part_of_link[live]):
                nodes, inside = np.flatnonzero(parts == part), live & (part_of_link == part)
                alone = Network(("",) * len(nodes), np.searchsorted(nodes, network.links[inside]))
                found[row] = np.fmax(found[row], mu(alone, weights[row, inside]))
    return found


@dataclass(frozen=True)
class Baseline:
    """Plain Metropolis averaging on the whole network, without faults, by the matrix model."""

    rounds: list[int]
    errors: list[float]
    reached: int | None
    """The rounds that the last cycle takes to come within the tolerance, if the model got that far."""
    last: int
    """The round at which the model stopped."""


def plain_metropolis(
    network: Network, starts: Floats, beginnings: Sequence[tuple[int, int]], tolerance: float
) -> Baseline:
    """Each (cycle, round) of `beginnings` starts it afresh, as it did the nodes. The last cycle runs on."""
    matrix = weight_matrix(network, metropolis(network))
    budget = min(_MODEL_ROUNDS_MAX, _MODEL_PRODUCTS_MAX // max(matrix.nnz, 1))
    rounds, found, reached, round_ = [], [], None, 0
    ends = [*(begins for _, begins in beginnings[1:]), NEVER]
    for (cycle, begins), end in zip(beginnings, ends, strict=True):
        offsets = _unit(starts[cycle], starts[cycle])
        offsets, reached, due = np.nan_to_num(offsets - np.nanmean(offsets)), None, 0
        for age in range(min(end - begins, budget)):
            round_, error, budget = begins + age, float(np.abs(offsets).max()), budget - 1
            if age >= due or error <= tolerance or round_ == end - 1:
                rounds.append(round_)
                found.append(error)
                due = age + 1 + age // 100
            if error <= tolerance:
                reached = age
                break
            offsets = matrix @ offsets
        rounds.append(round_)
        found.append(math.nan)
    return Baseline(rounds, found, reached, round_)
