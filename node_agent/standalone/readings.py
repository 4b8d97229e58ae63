"""What a sensor writes to `schatten agent`: a value, or a line with a value and its step."""

import codecs
import itertools
import json
import logging
import os
import re
from collections.abc import Iterator
from typing import Any, Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocol.messages import STEP_MAX

LINE_BYTES_MAX: Final = 2**28
_CHUNK_BYTES: Final = 2**16
_LINE_END: Final = re.compile(rb"\r\n?|\n")
_NUMBER: Final = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_ARRAY: Final = re.compile(r"\[[][\d\s,.eE+-]*")
# A decimal comma, or groups of thousands.
_ONE_NUMBER_WITH_COMMAS: Final = re.compile(
    r"[+-]?(?:\d+,\d+(?:[eE][+-]?\d+)?|\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d{1,3}(?:\.\d{3})+,\d+)"
)

_log: Final = logging.getLogger("schatten.agent")


class InputLine(NamedTuple):
    number: int
    content: bytes


class Offer(NamedTuple):
    """What a node brings to one cycle."""

    value: NDArray[np.float64] | None
    """None relays."""
    step: int | None = None


def read_value(text: str, where: str) -> NDArray[np.float64]:
    """A number, numbers between commas or spaces, or a JSON array of any depth. Raises ValueError."""
    text = text.strip().replace("−", "-")
    shown = f"{where}: {text[:60]!r}"
    if any(map(_ONE_NUMBER_WITH_COMMAS.fullmatch, text.split())):
        raise ValueError(
            f"{shown} could be one number or several. Write a number as 1234.5, and a vector as [1, 2]."
        )
    try:
        if _ARRAY.fullmatch(text):
            array = np.array(json.loads(text, parse_int=float))
        else:
            cells = re.split(r"\s*,\s*|\s+", text)
            numbers = [float(cell) if _NUMBER.fullmatch(cell) else np.nan for cell in cells]
            array = np.array(numbers if len(numbers) > 1 else numbers[0])
    except (ValueError, RecursionError):
        array = np.array([])
    if array.dtype != np.float64 or not array.size or not np.isfinite(array).all():
        raise ValueError(f"{shown} is not a finite number such as 21.5, nor a vector such as [1, 2.5].")
    return array


def arrivals(descriptor: int) -> Iterator[list[InputLine]]:
    """The lines that are not blank, as many at a time as have come. Raises ValueError for an endless one.

    It reads no `sys.stdin`: a thread that waits in that buffer makes the interpreter abort as it exits.
    """
    number, rest = 1, bytearray()
    after_return = False
    while chunk := os.read(descriptor, _CHUNK_BYTES) or b"\n" * bool(rest):
        # A serial device may end its lines with CR alone, so a line cannot wait for the LF.
        first, *others = _LINE_END.split(chunk.removeprefix(b"\n" * after_return))
        after_return = chunk.endswith(b"\r")
        rest += first
        if len(rest) >= LINE_BYTES_MAX:
            size = f"{LINE_BYTES_MAX // 2**20} MiB"
            raise ValueError(f"standard input, line {number} is longer than {size}. Give one value a line.")
        if others:
            whole, rest = [bytes(rest), *others[:-1]], bytearray(others[-1])
            if lines := [InputLine(*each) for each in enumerate(whole, number) if _text(each[1])]:
                yield lines
            number += len(whole)


def _text(content: bytes) -> str:
    return content.removeprefix(codecs.BOM_UTF8).decode(errors="replace").strip()


def read_line(line: InputLine, stepped: bool = False) -> Offer | None:
    """A bad line gets a warning and relays: one bad reading must not take the node out of the network.

    Among steps, a line whose step cannot be read belongs to no cycle, and gives None.
    """
    text, where, step = _text(line.content), f"standard input, line {line.number}", None
    try:
        stepped |= '"step"' in text
        if not text.startswith("{"):
            return Offer(read_value(text, where))
        fields = _read_fields(text, where)
        step, value = fields.get("step"), fields["value"]
        return Offer(None if value is None else read_value(json.dumps(value), where), step)
    except ValueError as error:
        if stepped and step is None:
            _log.warning("%s The line is left out.", error)
            return None
        _log.warning("%s The node relays this cycle.", error)
        return Offer(None, step)


def _read_fields(text: str, where: str) -> dict[str, Any]:
    shown = f"{where}: {text[:60]!r}"
    try:
        pairs = json.loads(text, object_pairs_hook=list)
    except (ValueError, RecursionError):
        pairs = []
    if sorted(name for name, _ in pairs) not in (["step", "value"], ["value"]):
        raise ValueError(f'{shown} is not of the form {{"step": 7, "value": 21.5}}.')
    fields = dict(pairs)
    # As `time() // 60` gives it. Beyond 2**53 a float may have lost digits.
    if type(step := fields.get("step")) is float and step.is_integer() and step < 2**53:
        fields["step"] = int(step)
    if "step" in fields and not (type(fields["step"]) is int and 0 <= fields["step"] <= STEP_MAX):
        raise ValueError(f"{shown} has a step that is not a whole number from 0 to 2**63 - 1.")
    return fields


def each_line(descriptor: int) -> Iterator[Offer]:
    """Once a line has had a step, each needs a higher one. The others are left out, with a warning."""
    last: int | None = None
    for line in itertools.chain.from_iterable(arrivals(descriptor)):
        if (offer := read_line(line, stepped=last is not None)) is None:
            continue
        if last is None or (offer.step is not None and offer.step > last):
            last = offer.step
            yield offer
        else:
            found = "no step" if offer.step is None else f"step {offer.step}"
            where = f"standard input, line {line.number}"
            _log.warning(
                "%s has %s, after step %d. Steps must rise. The line is left out.", where, found, last
            )
