"""Messages in the terms of whoever reads them: options in the shell, keywords in Python, keys in a scenario.

Every message is written once, for the shell. `Give --engine simulator` then reaches a Python caller as
`Give engine="simulator"`. Quoted text, such as a user's own, and commands in backticks stay as they are.
"""

import contextlib
import re
from collections.abc import Iterator
from typing import Final, Literal

Terms = Literal["shell", "python", "scenario"]

FLAGS: Final = frozenset(
    {"accelerate", "directed", "graph_header", "header", "largest_component", "overwrite"}
)
"""The options that take no value."""
CHOICES: Final = frozenset(
    {
        *("barrier", "decimal", "detect", "engine", "graph_format", "guard", "init", "launcher", "method"),
        *("algorithm", "schedule", "transport", "date_order", "missing", "statistic"),
    }
)
"""The options that take a plain word. After any other, a plain word is the sentence going on."""
_PROSE: Final = frozenset({"and", "is", "needs", "or", "takes", "to"})
_SPELT_OTHERWISE: Final = {"p": "-p", "faults": "--fault"}
_KEYWORDS: Final = {option: keyword for keyword, option in _SPELT_OTHERWISE.items()}

_QUOTED: Final = r"""'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*\""""
_MENTION: Final = re.compile(
    rf"(?<!\w)(?:{_QUOTED}|`[^`\n]*`)"
    rf"|(?<![^\s(])(?P<option>--[a-z]+(?:-[a-z]+)*|-p)(?![\w-]|\.\w)"
    rf"(?: (?P<value>{_QUOTED}|(?!--|[(`])\S*[^\s.,:;?)]))?"
)
_LITERAL: Final = re.compile(rf"{_QUOTED}|-?\d+(\.\d+)?(e[+-]?\d+)?|[A-Z]+|True|False|None|nan|[\[{{].*")

_terms: Terms = "python"


@contextlib.contextmanager
def speaking(terms: Terms) -> Iterator[None]:
    """For the whole process, since a run's errors also arise on threads of its own."""
    global _terms
    before, _terms = _terms, terms
    try:
        yield
    finally:
        _terms = before


class Reworded(Exception):
    """An error whose message is put in the reader's terms."""

    def __init__(self, *arguments: object) -> None:
        super().__init__(*(reworded(each) if isinstance(each, str) else each for each in arguments))


def option_name(keyword: str) -> str:
    return _SPELT_OTHERWISE.get(keyword, "--" + keyword.replace("_", "-"))


def reworded(message: str) -> str:
    return message if _terms == "shell" else _MENTION.sub(_reword, message)


def _reword(mention: re.Match[str]) -> str:
    option, value = mention["option"], mention["value"]
    if not option:
        return mention[0]
    keyword = _KEYWORDS.get(option, option[2:].replace("-", "_"))
    equals, rest = "=" if _terms == "python" else " = ", f" {value}" if value else ""
    if keyword in FLAGS and value and mention.string.startswith(":", mention.end()):
        return f"{keyword}{equals}{value}"
    if keyword.removeprefix("no_") in FLAGS:
        truth = str(keyword in FLAGS)
        return f"{keyword.removeprefix('no_')}{equals}{truth if _terms == 'python' else truth.lower()}{rest}"
    if value and _LITERAL.fullmatch(value):
        return f"{keyword}{equals}{value}"
    if value and (
        not re.fullmatch("[a-z']+", value)
        or (keyword in CHOICES and value not in _PROSE)
        or mention.string.startswith(":", mention.end())
    ):
        return keyword + equals + " or ".join(f'"{each}"' for each in value.split("|"))
    return f"`{keyword}{'=' * (_terms == 'python')}`{rest}"
