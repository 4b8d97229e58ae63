"""What the nodes start each cycle from: drawn from the seed, read from the user's sources, or stored."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from node_agent.machine.capacity import has_room
from orchestrator.inputs import Values, load_values
from orchestrator.inputs.networks.network import Network
from orchestrator.runs.settings import READING_VALUES, Settings
from orchestrator.wording.errors import InputError


@dataclass(frozen=True, eq=False)
class Starts:
    values: NDArray[np.float64]
    """Shape (cycles, nodes), or (cycles, nodes, width) for vectors. NaN where a node has no value."""
    weights: NDArray[np.float64] | None = None
    """For a weighted mean: shape (cycles, nodes)."""
    times: tuple[str, ...] = ()
    """From a log: the time of each cycle."""
    notes: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        return self.values.shape[2] if self.values.ndim == 3 else 0


def starts_from(values: Any, network: Network, settings: Settings) -> Starts:
    """`values` is what the user gave: None for seeded ones, or the Starts of an earlier run."""
    if values is None or isinstance(values, Starts):
        starts = _within_range(values or _seeded(network, settings), network, settings)
    else:
        starts = _given(values, network, settings)
    if starts.weights is not None and settings.statistic != "mean":
        raise InputError(
            f"Only the mean takes weights. Leave out --weigh-by, or --statistic {settings.statistic}."
        )
    return starts


def _seeded(network: Network, settings: Settings) -> Starts:
    if settings.weigh_by is not None:
        raise InputError("--weigh-by names a column of the values. Give --values too.")
    shape = (settings.cycles or 1, network.size, settings.width or 1)
    needed = 8 * shape[0] * shape[1] * shape[2]
    if not has_room(4 * needed):
        raise InputError(f"The values alone would take {needed / 2**30:.1f} GiB. Lower --cycles or --width.")
    return Starts(np.random.default_rng(settings.seed).random(shape if settings.width else shape[:2]))


def _within_range(starts: Starts, network: Network, settings: Settings) -> Starts:
    if settings.range is None:
        return starts
    kept = _joined(
        [load_values(each, network, missing=settings.missing, range=settings.range) for each in starts.values]
    )
    return replace(starts, values=kept.values, notes=kept.notes)


def _given(values: Any, network: Network, settings: Settings) -> Starts:
    several = isinstance(values, list | tuple) and len(values) > 0
    if several and not isinstance(values[0], str | os.PathLike | Mapping):
        # A list of arrays could be one vector for each node. Only `cycles` tells the two apart.
        several = settings.cycles == len(values) and np.ndim(values[0]) > 0
    sources = values if several else [values]
    if settings.cycles not in (None, len(sources)) or settings.width:
        raise InputError("--cycles and --width are for seeded values. For more cycles, repeat --values.")
    options = {name: getattr(settings, name) for name in (*READING_VALUES, "encoding", "missing", "range")}
    return _joined([load_values(source, network, **options) for source in sources])


def _joined(loaded: Sequence[Values]) -> Starts:
    arrays = [array for each in loaded for array in (*each.earlier, each.array)]
    for cycle, array in enumerate(arrays, 1):
        if array.shape != arrays[0].shape:
            raise InputError(
                f"Cycle {cycle} has {array[0].size} numbers for each node, and cycle 1 has "
                f"{arrays[0][0].size}. All cycles need the same shape."
            )
    weights = [each.weights for each in loaded if each.weights is not None]
    times = tuple(time for each in loaded for time in each.times)
    return Starts(
        np.stack(arrays),
        np.concatenate(weights) if weights else None,
        times if len(times) == len(arrays) else (),
        tuple(note for each in loaded for note in each.notes),
    )
