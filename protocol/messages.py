"""The typed messages that cross a link. docs/protocol.md gives the layout of every byte field."""

from typing import Any, Final, NamedTuple

WIRE_VERSION: Final = 2
NO_STEP: Final = -1
STEP_MAX: Final = 2**63 - 1

from_fields: Final[Any] = tuple.__new__
"""Makes a message from its type and all its fields. Unlike its constructor, this runs no interpreted code."""


class WeightRow(NamedTuple):
    """The sender's row of a power of W. For the first power this is its weight vector."""

    nodes: bytes
    weights: bytes


class GradientTerms(NamedTuple):
    """The sender's share of its links' gradients: (W^(p−1))ᵢᵢ, and (W^(p−1))ᵢⱼ for each link."""

    diagonal: float
    cross: bytes
    curvature: bytes = b""
    """Above p = 4: (W^(p−2))ᵢᵢ − (W^(p−2))ᵢⱼ for each link."""


class Story(NamedTuple):
    """What a node tells all its neighbours in one round: its estimate and how it got there."""

    round: int
    state: bytes
    links: bytes
    probes: bytes = b""
    row: WeightRow | None = None
    terms: GradientTerms | None = None
    offers: bytes = b""
    echo: tuple[bytes, ...] = ()
    weights: bytes = b""
    momentum: bytes = b""
    step: bytes = b""
    vouchers: tuple[bytes, ...] = ()
    value: bytes = b""
    echoed_probes: bytes = b""
    shares: tuple[bytes, ...] = ()


class Notice(NamedTuple):
    """The news that a node has lied. Every node passes it on once."""

    accused: int
    accuser: int
    round: int
    check: str
    evidence: tuple[bytes, ...] = ()


class Round(NamedTuple):
    """The one message that a node sends on each link in each round."""

    story: Story
    notices: tuple[Notice, ...] = ()
    signature: bytes = b""
    statements: tuple[bytes, ...] = ()
    missed: tuple[bytes, ...] = ()


class Ping(NamedTuple):
    """The sender waits for this round's message and asks for a sign of life."""

    round: int


class Pong(NamedTuple):
    """The answer to a Ping: the round asked about, and the last round sent on this link."""

    round: int
    sent: int


class Resend(NamedTuple):
    """This round's message was lost."""

    round: int


class Receipt(NamedTuple):
    """Which nodes an agent knows to hold the same answer as it does."""

    answer: bytes
    """A digest."""
    level: int
    """The holders within this many links are known."""
    holders: bytes
    cycle: int
    """The highest number that any of them gives the cycle."""


class Hello(NamedTuple):
    """Between agents that have no orchestrator: the sender's whole standing, repeated as its heartbeat.

    The frame's era is the one that the sender is in; 0 before its first.
    """

    deployment: bytes
    """A digest of the deployment's id, nodes and rules."""
    life: int
    """Random. Drawn anew when the sender starts, and whenever it gives this link up."""
    heard: int
    """The receiver's life, which proves that the frame is recent; 0 if the sender knows none."""
    serial: int
    """Rises with each Hello of a life."""
    linked: bool
    """The sender uses this link in its era."""
    shape: bytes
    """The dimensions of its era's values."""
    fruitful: int
    """The last era in which it answered a cycle; 0 if there is none."""
    answered: int
    """How many cycles it answered in that era."""
    ready: bool
    """It has been given a value."""
    running: bool
    """It has answered a cycle, or has heard that some node has."""
    liars: bytes
    parting: str
    """Empty while it stays. Else why it leaves: "done", or "shape" for a clash of shapes."""
    statistic: str = "mean"
    """That of its era."""
    first: int = NO_STEP
    """The step of its era's first cycle."""
    stride: int = 0
    """Each further cycle of the era is for a step that is higher by this."""
    wanted: int = NO_STEP
    """The step that it is in, or else the lowest that it knows to be asked for."""
    willing: bool = False
    """It has begun that cycle, or would do so now."""
    closed: int = NO_STEP
    """It averages no step up to this one any more."""
    refused: int = NO_STEP
    """Nor this one, which the receiver has asked for."""
    receipt: Receipt | None = None
    """For its last answer."""
    lineage: bytes = b""
    """A digest of what all revisions of the deployment share."""
    revision: int = 0
    """Of its config."""
    started: int = 0
    """The revision with which it started."""
    view: bytes = b""
    """The links that it allows the receiver."""
    deferred: bool = False
    """It cannot use this link yet: some node has to reload, or the receiver to prove its life."""
    size: int = 0
    """The nodes of its era have numbers below this."""
    scope: bytes = b""
    """The links that it has in its era, or counts as lost."""


class Marker(NamedTuple):
    """Takes the place of a Round on a link that a planned fault has taken down, to keep its ends in step."""

    round: int


class Malformed(NamedTuple):
    """Takes the place of a round's message that a neighbour sent but that cannot be read."""

    reason: str


Message = Round | Ping | Pong | Resend | Hello | Marker
