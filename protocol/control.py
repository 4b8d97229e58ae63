"""The control stream between an orchestrator, a host's supervisor and its nodes.

It runs over pipes, or inside a launcher's own authenticated channel. A packet is a length, an address and
a msgpack map with a "type". The address is a node's number, or one of the two below.
"""

import asyncio
import functools
import operator
import struct
from typing import Final

import msgspec

from protocol.errors import ProtocolError

PACKAGE_VERSION: Final = "0.2.0"
CONTROL_VERSION: Final = 2
SUPERVISOR: Final = -1
EVERY_NODE: Final = -2
PACKET_BYTES_MAX: Final = 2**31

HEAD: Final = struct.Struct("<Ii")


class Packet(msgspec.Struct, tag=str.lower, frozen=True):
    """Its "type" is its class's name."""


# Between the orchestrator and a supervisor


class Greeting(Packet, tag="hello", frozen=True):
    """A supervisor's first packet. Every version can read every other's."""

    control: int
    package: str
    name: str | None = None
    near: str | None = None
    """The host's address on its connection to the orchestrator."""
    far: str | None = None
    """The orchestrator's."""
    bind: str | None = None
    """This and the next two are what the host chose for itself."""
    advertise: str | None = None
    ports: tuple[int, int] | None = None
    ray_node: str | None = None


class Listening(msgspec.Struct, frozen=True):
    """Where a host's nodes listen."""

    bind: str | None
    advertise: str | None
    ports: tuple[int, int] | None
    usual: str | None
    """The address to use where the user named none."""
    ipc: bool


class Launch(msgspec.Struct, frozen=True):
    """The nodes run a user's program."""

    directory: str
    command: tuple[str, ...] | None
    """None for a function, which comes with each node's brief."""


class Start(Packet, frozen=True):
    degrees: dict[int, int]
    """Of each node of this host."""
    extra_bytes: int
    """The memory that their values and messages take."""
    frame_bytes_max: int
    signed: bool
    listening: Listening
    patience_s: float | None
    launch: Launch | None


class Started(Packet, frozen=True):
    pids: dict[int, int]
    address: str | None


class Refused(Packet, frozen=True):
    """The run does not fit the host."""

    reason: str


class Failed(Packet, frozen=True):
    reason: str


class Beat(Packet, frozen=True):
    """A sign of life, both ways."""


class Knock(Packet, frozen=True):
    """Try to connect there."""

    address: str
    port: int


class Knocked(Packet, frozen=True):
    cause: str | None
    """Why it did not work."""


class Lost(Packet, frozen=True):
    """Stands for the end of a host's stream."""

    cause: str


class Exited(Packet, frozen=True):
    """This and the next three are about a node's process."""

    status: int
    """Negative for a signal."""
    last_words: str


class Printed(Packet, frozen=True):
    lines: list[str]


class Stopped(Packet, frozen=True):
    pass


class Continued(Packet, frozen=True):
    pass


# To and from a node, in the order of their use


class Bind(Packet, frozen=True):
    place: int
    """Among the nodes of its host."""
    degree: int
    frame_bytes_max: int
    signed: bool
    listening: Listening


class Bound(Packet, frozen=True):
    key: bytes
    signing: bytes
    local: str
    remote: str


class Brief(Packet, frozen=True):
    peers: dict[int, tuple[str, bytes]]
    """Each neighbour's endpoint and key."""
    publics: dict[int, bytes]
    """For signed detection, as is `context`."""
    context: bytes
    timeout_s: float
    task: bytes
    """What the node is to do, pickled."""


class Briefed(Packet, frozen=True):
    pass


class Dial(Packet, frozen=True):
    within_s: float


class Ready(Packet, frozen=True):
    unreached: list[int]


class Go(Packet, frozen=True):
    pass


class Ask(Packet, frozen=True):
    """For the global barrier's tick."""

    round: int


class Tick(Packet, frozen=True):
    round: int


class Wake(Packet, frozen=True):
    round: int


class Waiting(Packet, frozen=True):
    round: int
    waited_s: float
    quiet_s: dict[int, float]
    """How long each awaited neighbour has been silent."""
    silent: list[int] = []
    """Those that a program's node would give up."""

    @property
    def is_notable(self) -> bool:
        """Shorter silences are usual on a busy machine."""
        return max(self.quiet_s.values(), default=0.0) >= 1.0


class Reported(Packet, frozen=True):
    report: bytes
    refused: dict[str, int]


class Told(Packet, frozen=True):
    """By a program."""

    news: bytes


class GiveUp(Packet, frozen=True):
    neighbours: list[int]


class Leaving(Packet, frozen=True):
    """The program has ended, and its node stays only to send lost frames again."""


class Dismiss(Packet, frozen=True):
    """All are leaving."""


_decode: Final = msgspec.msgpack.Decoder(functools.reduce(operator.or_, Packet.__subclasses__())).decode


def pack(address: int, packet: Packet) -> bytes:
    return wrap(address, msgspec.msgpack.encode(packet))


def wrap(address: int, payload: bytes) -> bytes:
    return HEAD.pack(len(payload), address) + payload


def unpack(payload: bytes) -> Packet:
    try:
        packet: Packet = _decode(payload)
    except (ValueError, RecursionError, msgspec.DecodeError):
        raise ProtocolError("not a control packet") from None
    return packet


async def read(reader: asyncio.StreamReader) -> tuple[int, bytes] | None:
    """The next packet's address and payload; None once the stream has ended."""
    try:
        length, address = HEAD.unpack(await reader.readexactly(HEAD.size))
        if length > PACKET_BYTES_MAX:
            raise ProtocolError("not a control packet")
        return address, await reader.readexactly(length)
    except (asyncio.IncompleteReadError, ConnectionError):
        return None
