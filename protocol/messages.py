"""The typed messages that cross a link. docs/protocol.md gives the layout of every byte field."""

from typing import Final, NamedTuple

WIRE_VERSION: Final = 1


class WeightRow(NamedTuple):
    """The sender's row of a power of W. For the first power this is its weight vector."""

    nodes: bytes
    weights: bytes


class GradientTerms(NamedTuple):
    """The sender's share of its links' gradients: (W^(p−1))ᵢᵢ, and (W^(p−1))ᵢⱼ for each link."""

    diagonal: float
    cross: bytes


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


class Malformed(NamedTuple):
    """Takes the place of a round's message that a neighbour sent but that cannot be read."""

    reason: str


Message = Round | Ping | Pong | Resend
