"""A program's `average`: any value as one vector for the core, and the answer in the value's own form."""

import dataclasses
from typing import Any, Final

import numpy as np

from node_agent.core.arithmetic import Value
from node_agent.core.rules import Keyring, Rules
from node_agent.programs import tensors
from node_agent.programs.calls import AVERAGE, Calls
from node_agent.programs.cycles import Cycles
from node_agent.programs.letters import Letter
from node_agent.programs.outline import DEPTH_MAX, outline_of
from node_agent.programs.rounds import CALLS, Rounds
from node_agent.programs.seat import Seat
from node_agent.programs.values import Flat, as_vector, build, from_vector
from node_agent.standalone.result import CycleResult, cycle_result

# Only the last average can need redoing, but the next may have begun.
_CORES_KEPT: Final = 2


def flatten(value: Any) -> Flat:
    """A bare array, a list of numbers and whatever else numpy reads as one give a float64 array."""
    if isinstance(value, np.generic | np.ndarray) and not np.ma.is_masked(value):
        plain = value.dtype.kind in "fiub"
    elif isinstance(value, list):
        plain = _holds_only_numbers(value, DEPTH_MAX)
    else:
        plain = isinstance(value, range) or (
            hasattr(value, "__array__") and not isinstance(value, np.ndarray)
        )
    if plain and not tensors.is_tensor(value):
        try:
            array = np.asarray(value)
        except ValueError:
            return Flat(value, real=True)  # Ragged lists are a nesting like any other.
        if array.dtype.kind in "fiub":
            return Flat(array if array.shape else float(array), real=True, dtype="float64")
    return Flat(value, real=True)


def _holds_only_numbers(value: object, depth: int) -> bool:
    if isinstance(value, list | tuple):
        return depth > 0 and all(_holds_only_numbers(each, depth - 1) for each in value)
    return isinstance(value, int | float | np.generic)


def as_core_value(flat: Flat) -> Value:
    if not flat.outline.size:
        raise ValueError("A value needs at least one number to be averaged.")
    flat.require_finite()
    vector = as_vector(flat.outline, flat.segments)
    return float(vector[0]) if flat.outline.parts[0].kind == "number" else vector


def in_form_of(flat: Flat, result: CycleResult) -> CycleResult:
    """The mean has the value's dtypes. The bounds stay float64, since rounded ones might not hold it."""
    if result.mean is None or result.bounds is None:
        return result
    outline = flat.outline
    exact = outline_of(tuple(part._replace(dtype=part.dtype and "float64") for part in outline.parts))
    low, high = (flat.alike(build(exact, from_vector(exact, np.ravel(each)))) for each in result.bounds)
    mean = flat.rebuilt(from_vector(outline, np.ravel(result.mean)))
    return dataclasses.replace(result, mean=mean, bounds=(low, high))


class Cores:
    """The cores that work for one program. Every node makes a new one at the same call."""

    def __init__(self, seat: Seat, rounds: Rounds, calls: Calls, keyring: Keyring | None) -> None:
        self._seat, self._rounds, self._calls, self._keyring = seat, rounds, calls, keyring
        self._kept: list[Cycles] = []
        self._made = 0
        self._spent = False
        self.have_averaged = False
        rounds.rescue = lambda: any(each.rescue() for each in self._kept)

    def _new(self, rules: Rules) -> Cycles:
        self._made += 1
        self._kept.append(Cycles(self._seat, self._rounds, rules, self._made, self._keyring))
        if len(self._kept) > _CORES_KEPT:
            self._rounds.forget(self._kept.pop(0).lane)
        return self._kept[-1]

    def _rules(self, **changes: Any) -> Rules:
        return self._seat.rules.model_copy(update={"max_rounds": None, **changes})

    def choose_weights(self) -> None:
        cycles = self._new(self._rules(width=0, cycles=0, accelerate=False))

        def adopt() -> None:
            self._rounds.weights = dict(zip(cycles.core.links, cycles.core.weights, strict=False))

        cycles.on_rest = adopt
        cycles.do(0.0)

    def average(self, flat: Flat, value: Value) -> CycleResult:
        rounds, began = self._rounds, self._rounds.round
        letters = rounds.converse(CALLS, [(rounds.links, Letter(AVERAGE, flat.outline.encoded))])
        self._calls.outlines(AVERAGE, letters, flat.outline)
        rules = self._rules(width=np.size(value) if np.ndim(value) else 0, cycles=None)
        serving = self._kept and self._kept[-1].core.rules == rules and not self._spent
        cycles = self._kept[-1] if serving else self._new(rules)
        self.have_averaged = True
        answer = cycles.do(value)
        self._spent = answer.status != "converged"
        return cycle_result(self._seat.names, cycles.core, answer, cycles.core.liars, rounds.round - began)
