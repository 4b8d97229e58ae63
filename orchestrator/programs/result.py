"""What `launch` returns. docs/programs.md explains each field."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from node_agent.programs import tensors
from node_agent.runtime.tabular import Rows
from orchestrator.runs.result import ByName, Result

# Past this a returned value is only named in the JSON.
_NUMBERS_IN_JSON_MAX = 10_000
_DEPTH_IN_JSON_MAX = 8

ProgramStatus = Literal["finished", "failed", "interrupted"]


class Series(NamedTuple):
    """What one node recorded under one name."""

    rounds: NDArray[np.int64]
    values: NDArray[np.float64]


@dataclass(frozen=True, eq=False, kw_only=True)
class ProgramResult(Result):
    status: ProgramStatus  # type: ignore[assignment]
    returns: ByName[Any]
    """What each program that ended returned. A command returns None."""
    failures: ByName[str]
    """Each failing node's traceback."""
    records: ByName[dict[str, Series]] = field(repr=False)

    def to_json(self) -> dict[str, Any]:
        """Of the records, the last of each. What JSON cannot hold of a returned value becomes a text."""
        last = {
            node: {name: each.values[-1] for name, each in own.items()} for node, own in self.records.items()
        }
        returns = {node: _as_data(each, _DEPTH_IN_JSON_MAX) for node, each in self.returns.items()}
        return Result.to_json(replace(self, returns=returns, records=last))  # type: ignore[arg-type]

    def _tables(self) -> dict[str, Rows]:
        inherited = super()._tables()
        return {
            "returns": [{"node": node, "returned": each} for node, each in self.returns.items()],
            "records": [
                {"node": node, "name": name, "round": round_, "value": value}
                for node, own in self.records.items()
                for name, series in own.items()
                for round_, value in zip(series.rounds.tolist(), series.values.tolist(), strict=True)
            ],
            **{name: inherited[name] for name in ("weights", "excluded", "events") if name in inherited},
        }


def _as_data(value: Any, depth: int) -> Any:
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray | np.generic) or tensors.is_tensor(value):
        if np.prod(value.shape) <= _NUMBERS_IN_JSON_MAX:
            return _as_data(value.tolist(), depth) if value.dtype != np.longdouble else str(value)
        return f"<{type(value).__name__} of shape {tuple(value.shape)}>"
    if isinstance(value, dict | list | tuple) and depth and len(value) <= _NUMBERS_IN_JSON_MAX:
        if isinstance(value, dict):
            return {str(key): _as_data(each, depth - 1) for key, each in value.items()}
        return [_as_data(each, depth - 1) for each in value]
    return f"<{type(value).__name__}>"
