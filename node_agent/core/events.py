"""What the core reports to whoever drives it."""

from typing import Final, Literal, NamedTuple

from node_agent.core.arithmetic import Value

Status = Literal["converged", "diverged", "max-rounds"]
SILENT: Final = "silent"
"""The check that a neighbour fails by sending nothing."""


class Detection(NamedTuple):
    """This node saw a neighbour fail a check, which drops the link, or fall silent."""

    round: int
    accuser: int
    accused: int
    check: str
    expected: str
    received: str


class Hearsay(NamedTuple):
    """This node dropped a neighbour that another node has denounced."""

    round: int
    node: int
    accuser: int
    accused: int
    check: str


class Fallback(NamedTuple):
    """The estimates grew or stalled, and the cycle starts again by a safer rule."""

    round: int
    cause: str
    remedy: str


class Answer(NamedTuple):
    """The end of a cycle. A late fault can make the nodes redo it; the later answer then holds."""

    round: int
    cycle: int
    status: Status
    mean: Value | None = None
    low: Value | None = None
    high: Value | None = None
    reason: str = ""
    counted: int = 0
    """The nodes whose values are in it."""


Event = Detection | Hearsay | Fallback | Answer
