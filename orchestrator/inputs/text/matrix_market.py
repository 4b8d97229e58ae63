"""Matrix Market files, tidied and checked so that scipy reads them safely."""

import io
import re
from typing import Any

import numpy as np

from orchestrator.inputs import limits
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import printable, quoted

# Network Repository writes one % where the format asks for two.
_BANNER = re.compile(
    r"^[ \t]*+%+[ \t]*MatrixMarket[ \t]+matrix[ \t]+(\w+)[ \t]+(\w+)[ \t]*([\w-]*)", re.I | re.M
)
_COMMENT = re.compile(r"[%#].*")
_SIZES = re.compile(r"\s*+(\d{1,18})[ \t]+(\d{1,18})(?:[ \t]+(\d{1,18}))?[ \t]*(?:\n|\Z)")
_NUMBER = r"[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?+"


def parse_matrix_market(text: str, label: str) -> tuple[Any, bool]:
    """The square matrix as stored, dense or sparse, and whether a sparse one's other triangle is implied."""
    from scipy.io import mmread

    banner = _BANNER.search(text)
    layout, field, symmetry = (word.lower() for word in banner.groups()) if banner else ("coordinate", "", "")
    text = _COMMENT.sub("", text)
    sizes = _SIZES.match(text)
    if sizes is None or (sizes[3] is None) != (layout == "array"):
        raise InputError(
            f"{label} lacks Matrix Market's line of sizes (rows, columns, entries). "
            "If it is a plain list of links, give --graph-format edges."
        )
    size, entries = int(sizes[1]), int(sizes[3] or 0)
    if size != int(sizes[2]):
        raise InputError(f"{label} is {size:,} × {int(sizes[2]):,}. An adjacency matrix must be square.")
    mirrored = symmetry not in ("", "general")
    limits.check_size(label, nodes=size, links=entries if mirrored else entries // 2)
    if (size * (size - 1) // 2 if layout == "array" else entries) > len(text):
        raise InputError(f"{label} announces more entries than it holds. Is the file cut short?")
    if not field:
        field = "real" if len(text[sizes.end() :].lstrip().partition("\n")[0].split()) > 2 else "pattern"
    _check_entries(text, sizes.end(), label, layout, field)
    # scipy would cut 0.5 to 0 in a file that claims to hold integers. Mirroring is left to the caller.
    claimed = field if field in ("pattern", "complex") else "real"
    stated = symmetry if layout == "array" and mirrored else "general"
    body = re.sub(r"(?<![eE])\+", "", text[sizes.end() :]) if "+" in text else text[sizes.end() :]
    tidy = f"%%MatrixMarket matrix {layout} {claimed} {stated}\n{sizes[0].strip()}\n{body}\n"
    if size == 0:
        return np.empty((0, 0)), False
    try:
        matrix = mmread(io.BytesIO(tidy.encode()))
    except (ValueError, OverflowError, RuntimeError) as error:
        shift = text.count("\n", 0, sizes.end()) - 2
        reason = re.sub(r"Line (\d+)", lambda line: f"line {int(line[1]) + shift}", str(error))
        raise InputError(
            f"{label} is not valid Matrix Market: {printable(reason)} Rows and columns count from 1, "
            "and the line of sizes must match the entries."
        ) from None
    return matrix, mirrored and layout != "array"


def _check_entries(text: str, start: int, label: str, layout: str, field: str) -> None:
    """scipy stops at the first character that it does not expect, and would read 0,5 as 0."""
    value = rf"{_NUMBER}(?:[ \t]++{_NUMBER})*+"
    place = r"\d++[ \t]++\d++"
    if layout == "array":
        entry = rf"{_NUMBER}[ \t]++{_NUMBER}" if field == "complex" else _NUMBER
    else:
        entry = rf"{place}(?:[ \t]++{value})?+" if field == "pattern" else rf"{place}[ \t]++{value}"
    wrong = re.compile(rf"^(?![ \t]*+(?:{entry}[ \t]*+)?$).+", re.MULTILINE | re.ASCII).search(text, start)
    if wrong:
        line = text.count("\n", 0, wrong.start()) + 1
        raise InputError(
            f"{label}, line {line}: {quoted(wrong[0])} is not an entry of a {quoted(field)} matrix. "
            "Write its numbers with spaces between them and with decimal points."
        )
