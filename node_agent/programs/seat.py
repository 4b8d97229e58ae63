"""What a program's node is told at its start, and what it tells while it runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from node_agent.core.events import Event
from node_agent.core.rules import Place, Rules
from node_agent.faults.timetable import Planned
from node_agent.programs.records import Sample
from node_agent.runtime.conduct import Injection


@dataclass(frozen=True)
class Seat:
    names: Sequence[str]
    rules: Rules
    """Its `max_rounds` limits the program's rounds."""
    place: Place
    value: Any = None
    faults: Sequence[Planned] = ()
    arcs: tuple[tuple[int, ...], tuple[int, ...]] | None = None
    """On a directed network: the in-neighbours and the out-neighbours."""
    program: bytes = b""
    """The pickled function, unless the program is a command."""
    search_path: Sequence[str] = ()
    """Where the launching script finds its modules."""


class Ending(NamedTuple):
    returned: bytes | None = None
    """Pickled. A command has none."""
    failure: str | None = None
    """The traceback."""
    by_behaviour: bool = False
    """The failure is a user's behaviour's, and not the program's."""


class News(NamedTuple):
    """All that is new since the last news."""

    round: int
    messages: int
    events: list[Event | Injection]
    samples: list[Sample]
    links: tuple[int, ...]
    weights: dict[int, float] | None
    """By neighbour, when they have just been chosen."""
    ending: Ending | None
