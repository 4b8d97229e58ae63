"""What every result of averaging holds, whether a whole run gives it or one node's cycle."""

from dataclasses import KW_ONLY, dataclass, fields, is_dataclass
from typing import Any, Final, Generic, Literal

import numpy as np
from typing_extensions import TypeVar

from node_agent.core.arithmetic import Value
from node_agent.runtime.tabular import Tabular

RESULT_FORMAT: Final = 1

Status = Literal["converged", "partitioned", "diverged", "max-rounds", "no-value", "interrupted"]
"""`partitioned`: a group has certified its mean, and nodes out of its reach may have certified another.

An orchestrator sees whether there are such nodes. A node alone presumes so unless its group is the majority.
"""

NO_VALUE: Final = "no node that took part had a value"

_Round = TypeVar("_Round", default=int)


class Record:
    """Fields can be read as attributes, or by name as in the JSON."""

    def __getitem__(self, name: str) -> Any:
        if name not in vars(self):
            raise KeyError(name)
        return getattr(self, name)


@dataclass(frozen=True)
class Exclusion(Record, Generic[_Round]):
    """A node that is not in the mean."""

    node: str
    round: _Round
    """None in the result of a node that has not learnt it."""
    reason: str
    """The check that it failed; "liar" if that is not known; "silent" if it was not reached."""
    by: list[str]


@dataclass(frozen=True, eq=False)
class Outcome(Record, Tabular):
    status: Status
    reason: str | None
    """Why there is no certificate."""
    mean: Value | None
    bounds: tuple[Value, Value] | None
    rounds: int
    excluded: list[Exclusion[Any]]
    _: KW_ONLY
    statistic: str = "mean"
    value: Value | None = None
    """The statistic, which `bounds` holds. `mean` is the same for a mean, and otherwise None."""
    count: int | None = None
    """The nodes that contributed to it."""

    def to_json(self) -> dict[str, Any]:
        """Plain data for `json.dumps`, with no NaN or infinity."""
        left_out = self._not_in_json()
        kept = {each.name: plain(self[each.name]) for each in fields(self) if each.name not in left_out}
        return {"format": RESULT_FORMAT, **kept}

    def _not_in_json(self) -> tuple[str, ...]:
        return ()


def as_mean(statistic: str, value: Value | None) -> Value | None:
    return value if statistic == "mean" else None


def plain(value: Any) -> Any:
    """`value` as lists, dicts and finite numbers."""
    if isinstance(value, np.ndarray):
        return value.tolist() if np.isfinite(value).all() else plain(value.tolist())
    if is_dataclass(value):
        return {each.name: plain(getattr(value, each.name)) for each in fields(value)}
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value
