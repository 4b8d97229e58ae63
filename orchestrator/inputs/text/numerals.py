"""Numbers as people write them: decimal points or commas, and grouped digits."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted

_SPACERS = " '’\u00a0\u202f\u2009"
_OTHER = {".": ",", ",": "."}
_GRAMMAR = {
    mark: re.compile(
        rf"[-+−–]?(?:(?:[1-9]\d{{0,2}}(?:[{other}{_SPACERS}]\d{{3}})++|\d++)(?:[{mark}]\d*+)?|[{mark}]\d++)"
        r"(?:[eE][-+−]?\d++)?"
    )
    for mark, other in _OTHER.items()
}
_TO_PLAIN = {
    mark: str.maketrans({mark: ".", "−": "-", "–": "-", **dict.fromkeys(other + _SPACERS)})
    for mark, other in _OTHER.items()
}
_NOT_PLAIN = re.compile(r"[^-+0-9eE.]")
_SMALL_WHOLE = re.compile(r"[-+]?[1-9]\d{0,2}")
_WHOLE_AS_FLOAT = re.compile(r"-?\d{1,15}\.0+|-?\d\.\d{1,20}[eE]\+\d\d")
# A reading gone wrong, as opposed to a remark or a date: a gap, an error code, a number with a unit.
_SPOILT = re.compile(
    r"[-+]?(?:nan|inf|infinity|∞)|n/?a|null|none|[-–—?]+|#[A-Z/0]+[!?]?|"
    r"(?!\d+\.\d+\.\d+)[^\w\s]{0,2} ?\d[\d.,_ ]*+[^\d]{0,8}",
    re.IGNORECASE,
)
_MARKS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


class Stored(str):
    """A number that a workbook held as a number, so that no decimal mark is in doubt."""

    __slots__ = ()


def is_number(cell: str) -> bool:
    return bool(_GRAMMAR["."].fullmatch(cell) or _GRAMMAR[","].fullmatch(cell))


def is_reading(cell: str) -> bool:
    return is_number(cell) or bool(_SPOILT.fullmatch(cell))


def is_zero(number: str) -> bool:
    return not number.lower().partition("e")[0].strip("0.,+-−")


def whole(cell: str) -> str | None:
    """`3` for `3.0` or `3.000e+00`, which is how numpy and pandas may write a node's number."""
    if _WHOLE_AS_FLOAT.fullmatch(cell) and float(cell).is_integer():
        return str(int(float(cell)))
    return None


def parse(cell: str, mark: str) -> float:
    """NaN for a cell that is no number."""
    if isinstance(cell, Stored):
        return float(cell)
    return float(cell.translate(_TO_PLAIN[mark])) if _GRAMMAR[mark].fullmatch(cell) else math.nan


def parse_row(cells: Sequence[str], mark: str) -> NDArray[np.float64]:
    if mark == "." and not _NOT_PLAIN.search("".join(cells)):
        try:
            return np.array(cells, dtype=np.float64)
        except ValueError:
            pass
    return np.array([parse(cell, mark) for cell in cells], dtype=np.float64)


def chosen_mark(decimal: str | None) -> str | None:
    if decimal is not None and decimal.lower() not in _MARKS:
        raise InputError(f"--decimal takes 'point' or 'comma' (or '.' or ','), not {quoted(decimal)}.")
    return None if decimal is None else _MARKS[decimal.lower()]


@dataclass(frozen=True)
class _Sighting:
    place: str
    cell: str


def infer_mark(
    rows: Iterable[tuple[str, Sequence[str]]], *, semicolons: bool, remedy: str
) -> tuple[str, list[str]]:
    """The decimal mark of a table, given its rows of numbers and where each stands, with any notes."""
    proof: dict[str, _Sighting] = {}
    doubtful: dict[str, _Sighting] = {}
    small_wholes = False
    for place, cells in rows:
        if len(proof) == 1 and _OTHER[next(iter(proof))] not in "".join(cells):
            continue
        for cell in cells:
            if isinstance(cell, Stored):
                continue
            if "." not in cell and "," not in cell:
                small_wholes = small_wholes or bool(_SMALL_WHOLE.fullmatch(cell))
                continue
            fitting = [mark for mark, grammar in _GRAMMAR.items() if grammar.fullmatch(cell)]
            if len(fitting) == 1:
                proof.setdefault(fitting[0], _Sighting(place, cell))
            elif fitting:
                doubtful.setdefault("." if "." in cell else ",", _Sighting(place, cell))
        if len(proof) == 2:
            point, comma = proof["."], proof[","]
            raise InputError(
                f"{comma.place}: {quoted(comma.cell)} has a decimal comma, but {quoted(point.cell)} "
                f"({point.place}) has a decimal point. Write all numbers one way."
            )
    if proof:
        mark = next(iter(proof))
        if (seen := doubtful.get(_OTHER[mark])) is None:
            return mark, []
        # Thousands beside decimals are common, but so is one cell typed with the other mark.
        if _OTHER[mark] not in proof[mark].cell:
            raise _ambiguous(seen, remedy)
        return mark, []
    if not doubtful or (list(doubtful) == ["."] and not semicolons):
        return ".", []
    mark, seen = max(doubtful.items(), key=lambda item: item[0] == ",")
    if not semicolons or small_wholes or len(doubtful) == 2:
        raise _ambiguous(seen, remedy)
    return mark, [
        f"{seen.place}: read {quoted(seen.cell)} as {parse(seen.cell, mark):g}. That is a guess. {remedy}"
    ]


def _ambiguous(seen: _Sighting, remedy: str) -> InputError:
    low, high = sorted((parse(seen.cell, mark) for mark in _OTHER), key=abs)
    return InputError(f"{seen.place}: {quoted(seen.cell)} could be {low:g} or {high:g}. {remedy}")
