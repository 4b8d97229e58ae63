"""Users' text inside messages: short, quoted, and free of terminal control codes."""

import difflib
import itertools
from collections.abc import Collection, Iterable

_CHARACTERS_SHOWN = 60
_CANDIDATES_COMPARED = 20_000


def quoted(text: object) -> str:
    text = str(text)
    return repr(text if len(text) <= _CHARACTERS_SHOWN else text[:_CHARACTERS_SHOWN] + "…")


def spelt_out(text: str) -> str:
    """`text` with its control characters as escapes."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def printable(text: object) -> str:
    return spelt_out(str(text)[:500])


def listed(texts: Collection[object], shown: int = 5) -> str:
    first = ", ".join(quoted(each) for each in itertools.islice(texts, shown))
    return first if len(texts) <= shown else f"{first} and {len(texts) - shown:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(text: str, candidates: Iterable[str]) -> str:
    """A sentence that offers the nearest candidate, with a leading space, or nothing."""
    folded = {
        each.casefold()[:_CHARACTERS_SHOWN]: each
        for each in itertools.islice(candidates, _CANDIDATES_COMPARED)
    }
    near = difflib.get_close_matches(text.casefold()[:_CHARACTERS_SHOWN], folded, n=1)
    return f" Did you mean {quoted(folded[near[0]])}?" if near else ""
