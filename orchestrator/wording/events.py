"""An event of the history in words, for the terminal and the report."""

from collections.abc import Callable
from typing import Any, Final, NamedTuple

from orchestrator.wording.phrases import some

_NAMES_SHOWN: Final = 12


class Account(NamedTuple):
    what: str
    expected: str = ""
    received: str = ""


def account(kind: str, field: Callable[[str], Any]) -> Account:
    """`field` gives one of the event's fields, or None."""
    match kind:
        case "injection":
            return Account(f"injected {field('fault')}")
        case "detection" if field("check") == "silent":
            return Account(f"{field('accuser')} heard nothing from {field('accused')}")
        case "detection" if field("expected") is None:
            return Account(f"{field('accuser')} denounced {field('accused')}: {field('check')}")
        case "detection":
            caught = f"{field('accuser')} caught {field('accused')}: {field('check')}"
            return Account(caught, f"expected {field('expected')}", f"received {field('received')}")
        case "exclusion":
            by = (
                f", by {some(field('by'), _NAMES_SHOWN)}"
                if isinstance(field("by"), list) and field("by")
                else ""
            )
            return Account(f"{field('node')} is excluded: {field('reason')}{by}")
        case "fallback":
            return Account(f"{field('cause')}; starting again with {field('remedy')}")
    return Account(kind)
