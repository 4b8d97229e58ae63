"""What a run returns. docs/python.md explains each field."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Final, TypeVar

import numpy as np
from numpy.typing import NDArray

from node_agent.core.arithmetic import Value
from node_agent.runtime.outcome import RESULT_FORMAT, Outcome, Record
from node_agent.runtime.outcome import Exclusion as Exclusion
from node_agent.runtime.outcome import Status as Status
from node_agent.runtime.outcome import plain as plain
from node_agent.runtime.tabular import Rows

if TYPE_CHECKING:
    from scipy import sparse

HistoryEvent = dict[str, Any]
"""An entry of the history: a "type", a "round", and the fields that docs/faults.md lists."""

_T = TypeVar("_T")


class ByName(dict[str, _T]):
    """Keyed by node name. A graph's own node objects work as keys too."""

    def __missing__(self, key: object) -> _T:
        if isinstance(key, str):
            raise KeyError(key)
        return self[str(key)]


@dataclass(frozen=True)
class Group(Record):
    nodes: list[str]
    mean: Value | None
    bounds: tuple[Value, Value] | None
    value: Value | None = None
    count: int | None = None


@dataclass(frozen=True)
class Cycle(Record):
    rounds: int
    mean: Value | None
    value: Value | None = None
    count: int | None = None
    time: str | None = None


@dataclass(frozen=True)
class Seconds(Record):
    startup: float
    rounds: float
    virtual: float | None = None
    """In the simulator: how long the rounds would wait for delays, lags and timeouts."""

    def in_words(self) -> str:
        virtual = f", {self.virtual:,.3f} on the virtual clock" if self.virtual else ""
        return f"{self.startup:.2f} to start, {self.rounds:.2f} for the rounds{virtual}"


@dataclass(frozen=True)
class Catch(Record):
    node: str
    fault: str
    injected: int
    detected: int
    rounds: int
    """From the first false or missing message to the first detection."""


@dataclass(frozen=True)
class Verdict(Record):
    """The run held against its fault plan."""

    caught: list[Catch]
    missed: list[str]
    harmless: list[str]
    never_fired: list[str]
    falsely_accused: list[str]
    error: float | None
    """The largest distance of a survivor's estimate from the honest statistic of its group."""
    relative_error: float | None
    """The same, as a fraction of the range of all starting values."""


@dataclass(frozen=True, eq=False)
class Trace:
    """Samples by round; round 0 is the start. NaN where a node had no estimate, or a link no weight."""

    rounds: NDArray[np.int64]
    estimates: NDArray[np.float64]
    """Shape (len(rounds), nodes). Of a vector, the first component."""
    weight_rounds: NDArray[np.int64]
    weights: NDArray[np.float64]
    """Shape (len(weight_rounds), links), in the order of the network's links."""


_ABOUT_VALUES: Final = ("statistic", "value", "count", "mean", "bounds", "estimates", "groups", "cycles")
_NOT_IN_JSON: Final = ("averaged", "names", "events", "trace")


@dataclass(frozen=True, eq=False)
class Result(Outcome):
    nodes: int
    links: int
    messages: int
    seconds: Seconds
    mu: float | None
    estimates: ByName[Value] = field(repr=False)
    weights: list[tuple[str, str, float]] = field(repr=False)
    pids: ByName[int] = field(repr=False)
    groups: list[Group] = field(repr=False)
    cycles: list[Cycle] = field(repr=False)
    verdict: Verdict | None
    refused: dict[str, int]
    notes: list[str]
    averaged: bool = field(repr=False)
    """False if the nodes only selected weights."""
    names: tuple[str, ...] = field(repr=False)
    events: list[HistoryEvent] = field(repr=False)
    trace: Trace | None = field(repr=False)
    format: int = RESULT_FORMAT

    def _not_in_json(self) -> tuple[str, ...]:
        return _NOT_IN_JSON if self.averaged else _NOT_IN_JSON + _ABOUT_VALUES

    def matrix(self) -> "tuple[sparse.csr_array, tuple[str, ...]]":
        """W, and the node of each of its rows. An excluded node's row is that of the identity."""
        from orchestrator.analysis.spectrum import weight_matrix
        from orchestrator.inputs.networks.network import Network

        numbers = {name: number for number, name in enumerate(self.names)}
        links = np.array([(numbers[a], numbers[b]) for a, b, _ in self.weights], np.int64).reshape(-1, 2)
        weights = np.array([weight for _, _, weight in self.weights], np.float64)
        return weight_matrix(Network(self.names, links), weights), self.names

    def _tables(self) -> dict[str, Rows]:
        weights = [{"source": a, "target": b, "weight": weight} for a, b, weight in self.weights]
        if not self.averaged:
            return {"weights": weights, "events": self.events}
        by_node: dict[str, Mapping[str, Any]] = {
            "estimate": self.estimates,
            "group": {name: at for at, group in enumerate(self.groups) for name in group.nodes},
            "excluded": {each.node: each.reason for each in self.excluded},
            "pid": self.pids,
        }
        nodes = [
            {"node": name, **{key: each.get(name) for key, each in by_node.items()}} for name in self.names
        ]
        return {
            "nodes": nodes,
            "weights": weights,
            "cycles": [*map(vars, self.cycles)],
            "events": self.events,
        }
