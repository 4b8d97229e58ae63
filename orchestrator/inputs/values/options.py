"""What the user has said about how to read values."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from orchestrator.inputs.text.numerals import parse
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted

DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class ValueOptions:
    columns: Sequence[str] | None
    encoding: str | None
    header: bool | None
    mark: str | None
    """The decimal mark."""
    sheet: str | None
    skip: bool
    """Whether a node may lack a value."""
    markers: frozenset[str]
    """The texts that mark a missing reading, in lower case."""
    where: Mapping[str, Sequence[str]]
    """For a column, the texts of which a row must have one."""
    time_columns: Sequence[str] | None
    date_order: str | None
    weigh_by: str | None
    range: tuple[float, float] | None

    @cached_property
    def marker_numbers(self) -> frozenset[float]:
        numbers = set()
        for marker in self.markers:
            readings = (parse(marker, mark) for mark in (self.mark or ".") + ".,")
            numbers.add(next((number for number in readings if not math.isnan(number)), math.inf))
        return frozenset(numbers - {math.inf})

    @property
    def table_option(self) -> str | None:
        """An option that was given and that only a table can obey."""
        return "--where" if self.where else "--time-column" if self.time_columns else None


def column_list(columns: str | Sequence[str] | None) -> Sequence[str] | None:
    return (columns.split(",") if isinstance(columns, str) else columns) or None


def one_or_many(given: Any) -> list[str]:
    if given is None:
        return []
    if isinstance(given, Mapping):
        if not given:
            raise InputError("give a text, or a list of them")
        return [f"{column}={text}" for column, texts in given.items() for text in one_or_many(texts)]
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return [str(each).strip() for each in (given if several else [given])]


def conditions(where: Any) -> dict[str, list[str]]:
    wanted: dict[str, list[str]] = {}
    for condition in one_or_many(where):
        column, equals, text = condition.partition("=")
        if not equals or not column.strip():
            raise InputError(
                f"--where takes COLUMN=TEXT, such as quantity=temperature, not {quoted(condition)}."
            )
        wanted.setdefault(column.strip(), []).append(text.strip())
    return wanted


def one_of(option: str, given: str | None, allowed: Sequence[str]) -> str | None:
    if given is not None and given not in allowed:
        raise InputError(f"{option} takes {' or '.join(allowed)}, not {quoted(given)}.")
    return given
