"""The cores that work for one program: one for the weights, and one for each kind of average."""

from typing import Any, Final

import numpy as np

from node_agent.core.passes import Contribution
from node_agent.core.rules import WEIGHTS_ONLY, Keyring, Rules
from node_agent.programs.cycles import Cycles
from node_agent.programs.rounds import Rounds
from node_agent.programs.seat import Seat
from node_agent.standalone.result import CycleResult, cycle_result

# A core has learnt the network, so it is kept for a program that takes turns between a few kinds.
_KEPT_MAX: Final = 4


class Cores:
    """All nodes make the same calls, so they make and drop the same cores."""

    def __init__(self, seat: Seat, rounds: Rounds, keyring: Keyring | None) -> None:
        self._seat, self._rounds, self._keyring = seat, rounds, keyring
        self._kept: dict[object, Cycles] = {}
        """By what their rules differ in. The one that was used last comes last."""
        self._made = 0
        self.have_averaged = False
        rounds.rescue = lambda: any(each.rescue() for each in self._kept.values())

    def _core(self, changes: dict[str, Any]) -> Cycles:
        kind = frozenset(changes.items())
        if (cycles := self._kept.pop(kind, None)) is None:
            self._made += 1
            rules: Rules = self._seat.rules.model_copy(update={"max_rounds": None, **changes})
            cycles = Cycles(self._seat, self._rounds, rules, self._made, self._keyring)
        self._kept[kind] = cycles
        if len(self._kept) > _KEPT_MAX:
            self._rounds.forget(self._kept.pop(next(iter(self._kept))).lane)
        return cycles

    def choose_weights(self) -> None:
        cycles = self._core({"width": 0, "cycles": 0, "statistic": "mean", "range": None, **WEIGHTS_ONLY})

        def adopt() -> None:
            self._rounds.weights = dict(zip(cycles.core.links, cycles.core.weights, strict=False))

        cycles.on_rest = adopt
        cycles.do(0.0)

    def agree(self, own: Contribution, **changes: Any) -> CycleResult:
        """One cycle, under the run's rules with these changes. A relay gives a value of the right width."""
        began, width = self._rounds.round, len(own.value) if isinstance(own.value, np.ndarray) else 0
        cycles = self._core({"width": width, "cycles": None, "weighted": True, **changes})
        self.have_averaged = True
        answer = cycles.do(own)
        if answer.status != "converged":
            # It can do no further cycle, but neighbours may still need it for this one.
            self._kept[cycles.lane] = self._kept.pop(next(reversed(self._kept)))
        return cycle_result(
            self._seat.names, cycles.core, answer, cycles.core.liars, self._rounds.round - began
        )
