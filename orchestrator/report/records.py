"""The curves of what a program recorded: each node's, and the spread between them."""

from collections.abc import Mapping
from typing import Final, NamedTuple

import numpy as np

from orchestrator.programs.result import Series
from orchestrator.report import series
from orchestrator.report.series import Floats, Ints, Losses
from orchestrator.runfolder import SavedRun
from orchestrator.runs.faults import LINK_KINDS, PROCESS_KINDS

NAMES_DRAWN_MAX: Final = 12
_POINTS_MAX: Final = 150_000
_ROUNDS_LEAST: Final = 12
_ROUNDS_MOST: Final = 1000


class Recorded(NamedTuple):
    rounds: Ints
    values: Floats
    """Shape (rounds, nodes). NaN before a node's first sample, after its last, and once it is excluded."""
    spread: Floats
    """The highest minus the lowest, among the nodes that no fault makes lie."""
    span: list[float]
    """The lowest and the highest that those ever recorded."""


def recorded(by_node: Mapping[int, Series], losses: Losses, liars: Ints, names: int) -> Recorded:
    """One name of so many `names`. Of several samples in a round, the last counts."""
    size = losses.network.size
    rounds = np.unique(np.concatenate([each.rounds for each in by_node.values()]))
    rounds = rounds[
        series.thinned(len(rounds), np.clip(_POINTS_MAX // (size * names), _ROUNDS_LEAST, _ROUNDS_MOST))
    ]
    values = np.full((len(rounds), size), np.nan)
    for node, own in by_node.items():
        shown = (own.rounds[0] <= rounds) & (rounds <= own.rounds[-1]) & (rounds < losses.nodes[node])
        values[shown, node] = own.values[np.searchsorted(own.rounds, rounds[shown], "right") - 1]
    honest = np.delete(values, liars, axis=1)
    spread = np.fmax.reduce(honest, axis=1, initial=-np.inf) - np.fmin.reduce(honest, axis=1, initial=np.inf)
    finite = honest[np.isfinite(honest)]
    return Recorded(rounds, values, spread, [finite.min(), finite.max()] if finite.size else [0.0, 1.0])


def liars_of(saved: SavedRun) -> Ints:
    numbers = saved.network.numbers
    lying = [each.node for each in saved.manifest.faults if each.name not in PROCESS_KINDS + LINK_KINDS]
    return np.array([numbers[name] for name in lying if name in numbers], np.int64)
