"""A TOML file that can say on which line a key stands."""

import difflib
import re
import tomllib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final, Self

from pydantic_core import ErrorDetails

from orchestrator.inputs.text.decoding import decode
from orchestrator.inputs.text.files import read_file
from orchestrator.runs.checked import complaint
from orchestrator.wording.errors import InputError
from orchestrator.wording.near_misses import meant
from orchestrator.wording.phrases import literal, printable, quoted

SCENARIO_BYTES_MAX: Final = 256 * 2**10
_NESTING_MAX: Final = 8
# tomllib takes quadratic time and memory over the parts of one dotted key.
_DOTTED: Final = re.compile(r"""(?:\.[ \t]*(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*){32}""")
_POSITION: Final = re.compile(r"(.*) \(at line (\d+), column \d+\)", re.DOTALL)

Place = tuple[str | int, ...]
"""The keys and list indices that lead to a value."""


class Mistake(InputError):
    """Something wrong at a place in the scenario. `Document.refusal` adds the file and the line."""

    def __init__(self, place: Place, message: str) -> None:
        super().__init__(message)
        self.place = place


@dataclass(frozen=True)
class Document:
    label: str
    text: str
    data: dict[str, Any]

    @classmethod
    def read(cls, path: Path) -> Self:
        too_large = InputError(
            f"{printable(path)} is larger than a scenario's limit of {SCENARIO_BYTES_MAX // 2**10} KiB."
            " Keep graphs and values in files of their own."
        )
        if path.is_file() and path.stat().st_size > SCENARIO_BYTES_MAX:
            raise too_large
        file = read_file(path)
        if len(file.data) > SCENARIO_BYTES_MAX:
            raise too_large
        try:
            text = decode(file, None)
        except InputError:
            text = None
        if text is None or text.guessed:
            raise InputError(f"{file.label} is not UTF-8 text, which TOML requires. Save it as UTF-8.")
        document = cls(file.label, text.content, _parse(file.label, text.content))
        try:
            _check_plain(document.data, ())
        except Mistake as mistake:
            raise document.refusal(mistake) from None
        return document

    def refusal(self, mistake: Mistake) -> InputError:
        line = self._line(mistake.place)
        return InputError(f"{self.label}{f', line {line}' if line else ''}: {mistake}")

    def _line(self, place: Place) -> int | None:
        """The line of the innermost key of `place` that can be found."""
        for at in reversed(range(len(place))):
            if isinstance(key := place[at], str) and (lines := self._lines(place[:at], key)):
                index = next(iter(place[at + 1 :]), 0)
                return lines[index if isinstance(index, int) and index < len(lines) else 0]
        return None

    def _lines(self, parent: Place, key: str) -> list[int]:
        """tomllib keeps no positions, so write each line's number into the key and parse again."""
        pattern = re.compile(rf"""(?<![\w-]){re.escape(key)}(?=["']?[ \t]*[=.\]])""")
        marked = [
            pattern.sub(rf"\g<0>--{number}", line) for number, line in enumerate(self.text.split("\n"), 1)
        ]
        try:
            table: Any = tomllib.loads("\n".join(marked))
            for step in parent:
                table = table[step]
            return [int(each.rpartition("--")[2]) for each in table if each.rpartition("--")[0] == key]
        except (ValueError, LookupError, TypeError, AttributeError):
            return []


def check_keys(table: Mapping[str, Any], known: Collection[str], place: Place, hint: str = "") -> None:
    for key in table:
        if key not in known:
            nearest = difflib.get_close_matches(key.casefold()[:60], known, n=1, cutoff=0)
            likely = meant(key, known)
            offer = (
                f" Did you mean {quoted(likely)}?"
                if likely
                else "".join(f" The nearest is {quoted(each)}." for each in nearest)
            )
            raise Mistake((*place, key), f"there is no key {quoted(key)} here.{offer}{hint}")


def mistake_of(problems: Sequence[ErrorDetails], place: Place) -> Mistake:
    """The first of pydantic's complaints about the table at `place`."""
    problem = problems[0]
    if not problem["loc"]:
        return Mistake(place, complaint(problem))
    key, given = problem["loc"][0], problem["input"]
    if problem["type"] == "missing":
        return Mistake(place, f"the key {quoted(key)} is missing.")
    return Mistake((*place, *problem["loc"]), f"{key} = {spelt(given)}: {complaint(problem)}")


def spelt(value: Any) -> str:
    """As TOML writes it."""
    return str(value).lower() if isinstance(value, bool) else literal(value)


def _parse(label: str, text: str) -> dict[str, Any]:
    too_deep = InputError(f"{label} is nested deeper than any scenario. Check that it is the right file.")
    if _DOTTED.search(text):
        raise too_deep
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        match = _POSITION.fullmatch(str(error))
        if match is None:
            raise InputError(f"{label} is not valid TOML: {printable(error)}.") from None
        line = text.split("\n")[int(match[2]) - 1].strip()
        hint = " Put a path with backslashes in 'single quotes'." if "\\" in line else ""
        if re.search("[“”‘’„]", line):
            hint = " Use straight quotes."
        elif not line.replace("\t", " ").isprintable():
            hint = " It has an invisible character, such as a no-break space. Type the line anew."
        elif match[1] == "Invalid value" and not hint:
            hint = ' Text goes in "quotes", and true and false in lower case.'
        raise InputError(
            f"{label}, line {match[2]}: {quoted(line)} is not valid TOML: {printable(match[1])}.{hint}"
        ) from None


def _check_plain(value: Any, place: Place) -> None:
    """Leave only what JSON can hold, which the later steps rely on."""
    if len(place) > _NESTING_MAX:
        raise Mistake(place[:1], f"{quoted(place[0])} is nested deeper than any scenario.")
    if isinstance(value, dict | list):
        for key, each in value.items() if isinstance(value, dict) else enumerate(value):
            _check_plain(each, (*place, key))
    elif not isinstance(value, str | int | float):
        raise Mistake(place, f"{value} is a date or a time, which no key takes. Put it in quotes.")
    elif isinstance(value, int) and not -(2**63) <= value < 2**63:
        raise Mistake(place, "this number is beyond TOML's 64 bits.")
