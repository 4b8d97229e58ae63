"""All that one node is told for a run whose values are known at launch. Both engines build theirs from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from node_agent.core.node import Node
from node_agent.core.passes import Contribution, contribution_of
from node_agent.core.rules import Keyring, Place, Rules
from node_agent.faults.saboteur import conduct_for
from node_agent.faults.timetable import Planned
from node_agent.runtime.conduct import Conduct
from node_agent.runtime.recorder import Sampling


@dataclass(frozen=True, eq=False)
class Briefing:
    rules: Rules
    place: Place
    values: NDArray[np.float64]
    """A row for each cycle; NaN where it has no value."""
    faults: Sequence[Planned]
    tracing: Sampling | None
    """None if no trace is kept."""
    gated: bool
    """Each round waits for the orchestrator's tick."""
    spokesman: bool
    """It reports the progress."""
    value_weights: NDArray[np.float64] | None = None
    """For a weighted mean: one for each cycle."""
    delay_s: float = 0.0
    """The longest that the plan holds a message back on any link."""

    def conduct(self, keyring: Keyring | None) -> Conduct:
        return conduct_for(Node(self.rules, self.place, self._value_for, keyring), self.faults)

    def _value_for(self, cycle: int) -> Contribution:
        cycle = min(cycle, len(self.values) - 1)
        weight = 1.0 if self.value_weights is None else float(self.value_weights[cycle])
        return contribution_of(self.values[cycle], self.rules.width, weight)
