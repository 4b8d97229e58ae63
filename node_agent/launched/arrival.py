"""How a launched node comes by its links: it binds, is told its neighbours, and greets them."""

import secrets
import sys
from collections.abc import Callable
from typing import TypeVar

import zmq

from node_agent.core.rules import Keyring
from node_agent.launched.uplink import Uplink
from node_agent.machine.capacity import evidence_bytes_max
from node_agent.runtime.courier import Courier
from protocol.control import Bind, Bound, Brief, Briefed, Dial, Go, Listening, Ready
from protocol.keys import Keys
from protocol.links import Links
from protocol.tcp import bracketed

_C = TypeVar("_C", bound=Courier)


async def arrive(uplink: Uplink, prepare: Callable[[Brief, Links, Keyring | None], _C]) -> _C:
    """Returns what `prepare` made, once all nodes of the run are ready."""
    order, keys = await uplink.hear(Bind), Keys.generate()
    links = Links(keys, order.degree, order.frame_bytes_max)
    local, remote = _bind(links, order.listening, order.place)
    uplink.tell(Bound(keys.curve_public, keys.signing_public if order.signed else b"", local, remote))
    brief = await uplink.hear(Brief)
    room = evidence_bytes_max(order.frame_bytes_max)
    keyring = Keyring(keys.signing_seed, brief.publics, brief.context, room) if order.signed else None
    courier = prepare(brief, links, keyring)
    for neighbour, (_, key) in brief.peers.items():
        links.admit(neighbour, key)
    uplink.tell(Briefed())
    dial = await uplink.hear(Dial)
    for neighbour, (endpoint, key) in brief.peers.items():
        links.dial(neighbour, endpoint, key)
    links.listen(courier.on_frame, courier.frames_wanted)
    uplink.tell(Ready(sorted(await courier.greet(brief.peers, dial.within_s))))
    await uplink.hear(Go)
    return courier


def _bind(links: Links, listening: Listening, place: int) -> tuple[str, str]:
    """The endpoints for neighbours on this host, and on others."""
    local = ""
    if listening.ipc and sys.platform == "linux":
        # A name in the abstract namespace leaves no file behind, however the process ends.
        local = links.bind(f"ipc://@schatten-{secrets.token_hex(12)}")
        if listening.bind is None:
            return local, ""
    address = listening.bind or "127.0.0.1"
    first, last = listening.ports or (0, 0)
    ports = range(first, last + 1)
    # Each node tries a different port first.
    for port in (*ports[place:], *ports[:place]):
        try:
            bound = links.bind(f"tcp://{bracketed(address)}:{port or '*'}")
        except zmq.ZMQError as error:
            if error.errno != zmq.EADDRINUSE:
                raise RuntimeError(f"cannot listen on {address}: {error.strerror}") from None
            continue
        remote = f"tcp://{bracketed(listening.advertise or address)}:{bound.rpartition(':')[2]}"
        return local or remote, remote
    raise RuntimeError(f"no port of the range is free on {address}")
