"""The core knows nodes by number, and writes one as `{node 7}` in its evidence. People know them by name."""

import re
from collections.abc import Sequence
from typing import Final

_NODE: Final = re.compile(r"\{node (\d{1,20})\}")


def with_names(text: str, names: Sequence[str]) -> str:
    def name(found: re.Match[str]) -> str:
        # A liar may list a node that does not exist.
        return names[number] if (number := int(found[1])) < len(names) else f"an unknown node ({number})"

    return _NODE.sub(name, text)
