"""The lists in a scenario, and the points that they span."""

import copy
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Final, get_args, get_origin

from orchestrator.experiments.document import Mistake, Place, spelt
from orchestrator.experiments.measures import COLUMNS
from orchestrator.experiments.targets import FAULT_KEYS
from orchestrator.runs.settings import Settings

_POINTS_ALL_CHECKED: Final = 256

Label = str | int | float | bool


@dataclass(frozen=True)
class Axis:
    name: str
    """Its column in the results."""
    place: Place
    values: list[Any]
    labels: list[Label]


@dataclass(frozen=True)
class Sweep:
    """Every combination of the axes' values, numbered from 0 with the last axis changing fastest."""

    data: dict[str, Any]
    axes: tuple[Axis, ...]

    @property
    def size(self) -> int:
        return math.prod(len(axis.values) for axis in self.axes)

    def labels(self, point: int) -> dict[str, Label]:
        return {axis.name: axis.labels[at] for axis, at in zip(self.axes, self._indices(point), strict=True)}

    def at(self, point: int) -> dict[str, Any]:
        """The scenario with one value in place of each list."""
        data = dict(self.data)
        for axis, at in zip(self.axes, self._indices(point), strict=True):
            table: Any = data
            for step in axis.place[:-1]:
                table[step] = copy.copy(table[step])
                table = table[step]
            table[axis.place[-1]] = axis.values[at]
        return data

    def sample(self) -> list[int]:
        """The points to check beforehand: all of a small sweep, else enough to hold every value once."""
        if self.size <= _POINTS_ALL_CHECKED:
            return list(range(self.size))
        points, stride = [0], 1
        for axis in reversed(self.axes):
            points += range(stride, stride * len(axis.values), stride)
            stride *= len(axis.values)
        return points

    def _indices(self, point: int) -> list[int]:
        indices = []
        for axis in reversed(self.axes):
            point, at = divmod(point, len(axis.values))
            indices.append(at)
        return indices[::-1]


def find_sweep(data: dict[str, Any]) -> Sweep:
    axes = []
    for key, value in data.items():
        if key == "parameters" and isinstance(value, dict):
            lists = {name: each for name, each in value.items() if isinstance(each, list)}
            axes += [_axis(f"program_{name}", (key, name), each) for name, each in lists.items()]
        if not isinstance(value, list):
            continue
        nested = [isinstance(each, list) for each in value]
        if not _takes_list(key) or (nested and all(nested)):
            axes.append(_axis(key, (key,), value))
        elif any(nested):
            raise Mistake((key,), f"{key} mixes lists and single entries. To sweep it, make each a list.")
        elif key == "faults":
            axes += _fault_axes(value)
    taken = {*COLUMNS, *Settings.model_fields, "run_seed"}
    for axis in (each for each in axes if len(each.place) > 1):
        if axis.name in taken:
            raise Mistake(
                axis.place, f"two columns would be {spelt(axis.name)}. Give the fault another `name`."
            )
        taken.add(axis.name)
    return Sweep(data, tuple(axes))


def as_words(labels: Mapping[str, Label]) -> str:
    return ", ".join(f"{name} = {as_word(label)}" for name, label in labels.items())


def as_word(label: Label) -> str:
    return str(label).lower() if isinstance(label, bool) else str(label)


def _takes_list(key: str) -> bool:
    """Whether one run already takes a list here, so that only a list of lists is a sweep."""
    if key not in Settings.model_fields:
        return key == "values"
    kind = Settings.model_fields[key].annotation
    return any(get_origin(each) in (tuple, list) for each in (kind, *get_args(kind)))


def _fault_axes(faults: list[Any]) -> Iterator[Axis]:
    for at, fault in enumerate(faults):
        if not isinstance(fault, dict):
            continue
        prefix = str(fault.get("name", f"fault{at + 1 if len(faults) > 1 else ''}")) + "_"
        for key, value in fault.items():
            if key == "link" and isinstance(value, list) and not all("," in str(each) for each in value):
                raise Mistake(("faults", at, key), 'write a link as "A,B". A list of such links is a sweep.')
            if isinstance(value, list) and key != "name":
                yield _axis(prefix + key, ("faults", at, key), value)
            elif key == "parameters" and isinstance(value, dict):
                for name, each in value.items():
                    if isinstance(each, list):
                        column = prefix + "parameters_" * (name in FAULT_KEYS) + name
                        yield _axis(column, ("faults", at, key, name), each)


def _axis(name: str, place: Place, values: list[Any]) -> Axis:
    if not values:
        raise Mistake(place, f"{place[-1]} = [] would leave nothing to run. Give at least one value.")
    labels = [_label(each) for each in values]
    seen = set()
    for label in labels:
        if label in seen:
            raise Mistake(place, f"{place[-1]} lists {spelt(label)} twice. For more runs, raise `repeats`.")
        seen.add(label)
    return Axis(name, place, values, labels)


def _label(value: Any) -> Label:
    if isinstance(value, list):
        return " + ".join(as_word(_label(each)) for each in value) or "none"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict) else value
