"""What one cycle gives an agent's caller."""

from dataclasses import asdict, dataclass
from typing import Any, Final, Literal

import numpy as np

from node_agent.core.arithmetic import Value
from node_agent.tabular import Tabular

RESULT_FORMAT: Final = 1


@dataclass(frozen=True)
class Excluded:
    """A node that is not in the mean."""

    node: str
    reason: str
    """The check that it failed; "liar" if this node does not know which; "silent" if it was not reached."""
    round: int | None
    by: list[str]


@dataclass(frozen=True, eq=False)
class CycleResult(Tabular):
    status: Literal["converged", "partitioned", "diverged", "max-rounds"]
    """"partitioned": the mean is certified, but covers at most half of the nodes not known as liars."""
    mean: Value | None
    """A float, or a float64 array of the value's shape. None if there is no certificate."""
    bounds: tuple[Value, Value] | None
    rounds: int
    nodes: int
    """How many nodes are in the mean."""
    excluded: list[Excluded]
    reason: str = ""
    """Why there is no certificate."""

    def to_json(self) -> dict[str, Any]:
        return {
            "format": RESULT_FORMAT,
            "status": self.status,
            "mean": np.asarray(self.mean).tolist(),
            "bounds": np.asarray(self.bounds).tolist(),
            "rounds": self.rounds,
            "nodes": self.nodes,
            "excluded": list(map(asdict, self.excluded)),
        }
