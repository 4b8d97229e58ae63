"""What a fault that cannot be read was probably meant to be."""

import re
from collections.abc import Iterator, Sequence
from typing import Final

from orchestrator.inputs.networks.network import Network

_SEPARATORS: Final = re.compile(r"\s*(?:<?->|--|[:@,;/#)\s]|(?<=\w)-(?=\w))\s*")
_TEXT_MAX: Final = 200
EVERY_LINK: Final = "*"


def repairs(text: str, network: Network, ends: int, parameters: Sequence[str]) -> Iterator[str]:
    """`text` is all after the kind. It is read as `ends` nodes, a round and parameters, however separated.

    A whole number after the nodes is the round, and any other bare value is the first of `parameters`.
    """
    if len(text) > _TEXT_MAX:
        return
    if early := re.fullmatch(r"@(\d+)\W(.*)", text):
        text = f":{early[2]}@{early[1]}"
    for names, rest in _nodes(text[1:].strip(" ()"), network, ends):
        round_, given = "", ""
        for word in filter(None, re.split(r"[:@,;/#\s]+", rest)):
            if not round_ and (number := re.fullmatch(r"(?:(?:round|at|r)=?)?(\d+)", word)):
                round_ = f"@{number[1]}"
            else:
                given += f":{word}" if "=" in word or not parameters else f":{parameters[0]}={word}"
        yield ",".join(names) + round_ + given


def _nodes(text: str, network: Network, count: int) -> Iterator[tuple[list[str], str]]:
    """Every way in which `text` begins with so many names, and what is left."""
    if not count:
        yield [], text
        return
    cuts = [(len(text), len(text)), *(each.span() for each in _SEPARATORS.finditer(text))]
    for end, rest in cuts:
        if count == 2 and text[:end] == EVERY_LINK:
            yield [EVERY_LINK], text[rest:]
        if text[:end] in network.numbers:
            for names, left in _nodes(text[rest:], network, count - 1):
                yield [text[:end], *names], left
