"""From whatever holds the starting values to one array in the network's order."""

import csv
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.errors import InputError
from orchestrator.network import Network


@dataclass(frozen=True, eq=False)
class Values:
    array: NDArray[np.float64]
    notes: tuple[str, ...] = ()


def load_values(
    source: Any,
    network: Network,
    *,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Values:
    try:
        if isinstance(source, str | os.PathLike):
            rows = csv.reader(Path(source).read_text(encoding).splitlines())
            source = {row[0]: row[1] if len(row) == 2 else row[1:] for row in rows if row}
        if isinstance(source, Mapping):
            named = {str(key): value for key, value in source.items()}
            source = [named[name] for name in network.names]
        array = np.array(source, dtype=np.float64)
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"The values cannot be read: {error!r}.") from error
    if len(array) != network.size or not np.isfinite(array).all():
        raise InputError("Give one finite value for each node.")
    return Values(array)
