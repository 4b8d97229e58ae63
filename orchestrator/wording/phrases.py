"""Users' text inside messages: short, quoted, and free of terminal control codes."""

import difflib
import itertools
import re
from collections.abc import Callable, Collection, Iterable

_CHARACTERS_SHOWN = 60
_CANDIDATES_COMPARED = 20_000


def quoted(text: object) -> str:
    text = str(text)
    return repr(text if len(text) <= _CHARACTERS_SHOWN else text[:_CHARACTERS_SHOWN] + "…")


def literal(value: object) -> str:
    """Only text is in quotes, so that a wrong type shows."""
    return quoted(value) if isinstance(value, str) else printable(value)[:_CHARACTERS_SHOWN]


def spelt_out(text: str) -> str:
    """`text` with its control characters as escapes."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def printable(text: object) -> str:
    return spelt_out(str(text)[:500])


def some(texts: Collection[object], shown: int, spell: Callable[[object], str] = str) -> str:
    first = ", ".join(map(spell, itertools.islice(texts, shown)))
    return first if len(texts) <= shown else f"{first} and {len(texts) - shown:,} more"


def listed(texts: Collection[object], shown: int = 5) -> str:
    return some(texts, shown, quoted)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def plainly(verdict: str) -> str:
    """A validator's verdict on a value, without its jargon or a full stop."""
    verdict = verdict.removeprefix("Value error, ").replace("Input should be", "it must be")
    verdict = verdict.replace("a valid integer", "an integer")
    return re.sub(", (unable to|got a) .*", "", verdict.replace("a valid ", "a ")).rstrip(".")


def choices_in(verdict: str) -> list[str]:
    return re.findall(r"'([^']*)'", "".join(re.findall("(?:must be|one of) ('.*)", verdict)))


def suggestion(text: str, candidates: Iterable[str]) -> str:
    """A sentence that offers the nearest candidate, with a leading space, or nothing."""
    folded = {
        each.casefold()[:_CHARACTERS_SHOWN]: each
        for each in itertools.islice(candidates, _CANDIDATES_COMPARED)
    }
    near = difflib.get_close_matches(text.casefold()[:_CHARACTERS_SHOWN], folded, n=1)
    return f" Did you mean {quoted(folded[near[0]])}?" if near else ""
