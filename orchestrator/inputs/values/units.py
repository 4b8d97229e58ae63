"""Numbers that are written with a unit, such as `21.5 °C` or `$4`."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection

import numpy as np
from numpy.typing import NDArray

from orchestrator.inputs.text.numerals import is_number
from orchestrator.inputs.text.tables import cell_at
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import listed, quoted

_CURRENCY = "$€£¥₹"
_FACTOR = r"[°º˚]? ?[^\W\d_]{1,12}+(?:\^?-?[123])?"
_WITH_UNIT = re.compile(
    rf"(?P<sign>[-+−]?)(?P<before>[{_CURRENCY}]?)\s?(?P<number>[-+−–]?[\d.,'’\s]*\d\.?(?:[eE][-+−]?\d+)?)\s*"
    rf"(?P<after>(?:[%‰°℃℉{_CURRENCY}]|% ?RH|{_FACTOR})(?:[/·*]{_FACTOR}){{0,3}}|)"
)
_CELL_CHARACTERS_MAX = 80
_COMMON_UNIT = re.compile(
    r"[°º]? ?[CFK]|deg ?[CF]|(?i:celsius|fahrenheit|kelvin)|[%‰℃℉]|% ?RH|pp[mb]|psi|atm|lbs?|oz|ft|in|mi|mph|"
    r"[nµμumchkMG]?(?:m|g|s|h|l|L|V|A|W|Wh|J|Pa|bar|Hz|lx)[23²³]?(?:/\w{1,3})?"
)


def split_unit(cell: str) -> tuple[str, str]:
    """The number and its unit, or else the cell and nothing."""
    if len(cell) > _CELL_CHARACTERS_MAX or is_number(cell):
        return cell, ""
    found = _WITH_UNIT.fullmatch(cell)
    # `1e` is a number cut short.
    if not found or found["after"] in ("e", "E") or not is_number(number := found["sign"] + found["number"]):
        return cell, ""
    unit = (found["before"] + found["after"]).replace("º", "°").replace("˚", "°").replace(" ", "")
    return number, unicodedata.normalize("NFKC", unit)


class ColumnUnits:
    """Holds each column of a table to one unit."""

    def __init__(self, exempt: Collection[float]) -> None:
        """Markers of missing readings are `exempt`: loggers write them without the unit."""
        self._exempt = exempt
        self.seen: dict[str, None] = {}
        self._first: dict[int, tuple[str, str, Callable[[int], str]]] = {}

    def check(
        self, cells: list[str], value: NDArray[np.float64], units: list[str], place: Callable[[int], str]
    ) -> None:
        """`units` is empty for a row of plain numbers, and `place` says where a component stands."""
        if not units and not self.seen and len(self._first) == len(cells):
            return
        for component, number in enumerate(value.tolist()):
            if not math.isfinite(number) or number in self._exempt:
                continue
            unit, cell = cell_at(units, component), cells[component]
            first_unit, first_cell, first_place = self._first.setdefault(component, (unit, cell, place))
            if unit != first_unit:
                raise InputError(
                    f"{place(component)}: {quoted(cell)} does not have the same unit as "
                    f"{first_place(component)}: {quoted(first_cell)}. Mixed units cannot be averaged. "
                    "Convert them to one."
                )
            if unit:
                self.seen[unit] = None


def check_unit_column(label: str, column: str, cells: Collection[str]) -> None:
    """`cells` are the different texts in a column that may say the unit of each row."""
    units = {cell.removeprefix("deg").strip("°º ") for cell in cells}
    if len(units) > 1 and all(map(_COMMON_UNIT.fullmatch, cells)):
        raise InputError(
            f"{label} has mixed units, which cannot be averaged: {listed(cells)}. Convert them to one, or "
            f"keep one with --where {quoted(f'{column}={next(iter(cells))}')}."
        )
