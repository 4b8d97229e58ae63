"""A program's `average` and `aggregate`: any value for the core, and the answer in the value's own form."""

import dataclasses
import math
import numbers
from typing import Any, Final

import numpy as np

from node_agent.core.passes import Contribution, Value
from node_agent.programs import tensors
from node_agent.programs.calls import Calls
from node_agent.programs.cores import Cores
from node_agent.programs.large import SMALL_NUMBERS_MAX, LargeAverages
from node_agent.programs.letters import Letter
from node_agent.programs.outline import DEPTH_MAX
from node_agent.programs.rounds import CALLS, Rounds
from node_agent.programs.seat import Seat
from node_agent.programs.values import Flat, as_vector, build, from_vector
from node_agent.runtime.outcome import as_mean
from node_agent.standalone.result import CycleResult
from protocol.messages import NO_STEP, STEP_MAX

# The value in one piece, and the answer.
_COPIES: Final = 2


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
    require_numbers(flat)
    vector = as_vector(flat.outline, flat.segments)
    return float(vector[0]) if flat.outline.parts[0].kind == "number" else vector


def require_numbers(flat: Flat) -> None:
    if not flat.outline.size:
        raise ValueError("A value needs at least one number to be averaged.")
    if flat.outline.size > SMALL_NUMBERS_MAX:
        flat.peaks()
    else:
        flat.require_finite()


def checked_weight(weight: object) -> float:
    if not (isinstance(weight, numbers.Real) and 0 <= float(weight) < math.inf):
        raise ValueError(f"A weight is a finite number from 0, not {weight!r:.60}.")
    return float(weight)


def checked_step(step: object) -> int:
    if isinstance(step, bool) or not isinstance(step, numbers.Integral):
        raise TypeError(f"A step is a whole number, not {step!r:.60}.")
    if not 0 <= int(step) <= STEP_MAX:
        raise ValueError(f"A step is a whole number from 0 to {STEP_MAX}.")
    return int(step)


def falling_step(step: int, last: int) -> ValueError:
    return ValueError(f"Step {step} comes after step {last}. Give each call a higher step than the last.")


def unless_weightless(result: CycleResult, weightless: bool) -> CycleResult:
    """`weightless` says that this node gave a value with the weight 0."""
    if weightless and result.status == "no-value":
        raise ValueError(
            "All weights are zero, so there is no weighted mean. Give some node a weight above 0."
        )
    return result


def is_within(range_: tuple[float, float] | None, flat: Flat) -> bool:
    if range_ is None:
        return True
    vector = as_vector(flat.outline, flat.segments)
    return bool(range_[0] <= vector.min() and vector.max() <= range_[1])


def in_form_of(flat: Flat, result: CycleResult) -> CycleResult:
    """The answer has the value's dtypes. The bounds stay float64, since rounded ones might not hold it."""
    if result.value is None or result.bounds is None:
        return result
    low, high = (flat.exact(from_vector(flat.outline, np.ravel(each))) for each in result.bounds)
    value = flat.rebuilt(from_vector(flat.outline, np.ravel(result.value)))
    return dataclasses.replace(result, value=value, mean=as_mean(result.statistic, value), bounds=(low, high))


class Averages:
    def __init__(self, seat: Seat, rounds: Rounds, calls: Calls, cores: Cores) -> None:
        self._rounds, self._calls, self._cores, self._range = rounds, calls, cores, seat.rules.range
        self._large = LargeAverages(seat, rounds, cores.agree)
        self._cycle, self._step = 0, NO_STEP

    def of(self, method: str, value: Any, weight: float, statistic: str, step: int | None) -> CycleResult:
        if step is not None and (step := checked_step(step)) <= self._step:
            raise falling_step(step, self._step)
        # All that the nodes must agree on.
        terms = ",".join([statistic] * (method == "aggregate") + [f"step={step}"] * (step is not None))
        call = (f"{method}({terms})" if terms else method).encode()
        weightless = checked_weight(weight) == 0 and value is not None
        began = self._rounds.round
        flat = self._open(call, None if value is None else flatten(value))
        weight = float(weight) if value is not None and is_within(self._range, flat) else 0.0
        if flat.outline.size <= SMALL_NUMBERS_MAX:
            result = in_form_of(
                flat, self._cores.agree(Contribution(as_core_value(flat), weight), statistic=statistic)
            )
        else:
            # Only the core holds neighbours to a range.
            streamed = self._large.streamed(flat, weight) if statistic == "mean" and not self._range else None
            result = streamed or in_form_of(flat, self._large.in_pieces(flat, weight, statistic))
        self._cycle, self._step = self._cycle + 1, self._step if step is None else step
        vars(result).update(rounds=self._rounds.round - began, cycle=self._cycle, step=step)
        return unless_weightless(result, weightless)

    def _open(self, call: bytes, flat: Flat | None) -> Flat:
        """One round, in which the neighbours compare their calls. A relay takes on another's structure."""
        rounds, calls = self._rounds, self._calls
        if flat is None and (outline := calls.overhear()):
            calls.afford(outline, _COPIES)
            flat = Flat(
                build(outline, (np.zeros(each.stop - each.start) for each in outline.segments)), real=True
            )
        if flat is not None:
            calls.afford(flat.outline, _COPIES)
            require_numbers(flat)
        letters = rounds.converse(
            CALLS, [(rounds.links, Letter(call, flat.outline.encoded if flat else b""))]
        )
        # Large values are added up as they come, so there dtypes must agree too.
        exact = flat is not None and flat.outline.size > SMALL_NUMBERS_MAX
        calls.outlines(call, letters, flat.outline if flat else None, exact)
        return flat or Flat(0.0)
