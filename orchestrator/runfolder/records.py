"""What programs recorded, as the arrays of records.npz: a row for each sample."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from orchestrator.programs.result import ProgramResult, Series


def record_arrays(result: ProgramResult) -> dict[str, Any]:
    names = {name: None for own in result.records.values() for name in own}
    numbers = {name: at for at, name in enumerate(names)}
    found = [
        (node, numbers[name], series)
        for node, node_name in enumerate(result.names)
        for name, series in result.records.get(node_name, {}).items()
    ]
    lengths = [len(series.rounds) for _, _, series in found]
    return {
        "names": np.array(list(names), str),
        "name": np.repeat(np.array([name for _, name, _ in found], np.int64), lengths),
        "node": np.repeat(np.array([node for node, _, _ in found], np.int64), lengths),
        "round": np.concatenate([np.zeros(0, np.int64), *(series.rounds for _, _, series in found)]),
        "value": np.concatenate([np.zeros(0), *(series.values for _, _, series in found)]),
    }


def read_records(arrays: Mapping[str, Any], size: int) -> dict[str, dict[int, Series]]:
    """By name, then node. Raises ValueError, TypeError or KeyError for arrays that we did not write."""
    names, values = arrays["names"], arrays["value"].astype(np.float64, casting="safe")
    name, node, rounds = (arrays[each].astype(np.int64, casting="safe") for each in ("name", "node", "round"))
    if not (
        names.ndim == values.ndim == 1
        and names.dtype.kind == "U"
        and name.shape == node.shape == rounds.shape == values.shape
        and all(
            ((each >= 0) & (each < end)).all()
            for each, end in ((name, len(names)), (node, size), (rounds, 2**53))
        )
    ):
        raise ValueError("its arrays do not fit the run")
    order = np.lexsort((rounds, node, name))
    found: dict[str, dict[int, Series]] = {}
    for rows in (
        np.split(order, np.flatnonzero(np.diff((name * size + node)[order])) + 1) if len(order) else ()
    ):
        found.setdefault(str(names[name[rows[0]]]), {})[int(node[rows[0]])] = Series(
            rounds[rows], values[rows]
        )
    return found
