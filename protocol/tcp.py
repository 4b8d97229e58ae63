"""TCP under ZeroMQ: endpoints of either family, keepalive, and name lookups that hold nothing up."""

import asyncio
import concurrent.futures
import ipaddress
import socket
import threading
from typing import Final

import zmq

# A peer that lost power is given up 40 s after its last packet. A live peer's kernel answers the probes,
# however busy its process is.
_KEEPALIVE: Final = {
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 20,
    zmq.TCP_KEEPALIVE_INTVL: 5,
    zmq.TCP_KEEPALIVE_CNT: 4,
}
UNACKNOWLEDGED_MAX_MS: Final = 40_000
"""Keepalive is off while data awaits an acknowledgement. This is for sockets that send only a handshake."""


def bracketed(address: str) -> str:
    return f"[{address}]" if ":" in address else address


def is_name(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return True
    return False


def listen(listener: zmq.Socket[bytes], endpoint: str) -> str:
    """Bind, and return the endpoint with its port filled in. `[::]` takes IPv4 too."""
    _prepare(listener, endpoint)
    # Written as a star, it still works on a kernel that has no IPv6.
    listener.bind(endpoint.replace("tcp://[::]:", "tcp://*:"))
    return listener.get_string(zmq.LAST_ENDPOINT)


def connect(caller: zmq.Socket[bytes], endpoint: str) -> None:
    """`endpoint` must hold no name: libzmq would look it up on the one thread that serves all sockets."""
    _prepare(caller, endpoint)
    caller.connect(endpoint)


def _prepare(each: zmq.Socket[bytes], endpoint: str) -> None:
    each.ipv6 = "[" in endpoint
    for option, value in _KEEPALIVE.items():
        each.set(option, value)


def addresses_of(host: str) -> list[str]:
    """IPv4 first, and none for an unknown name. It blocks for as long as the resolver takes."""
    try:
        found = sorted(socket.getaddrinfo(host, None, type=socket.SOCK_STREAM), key=lambda each: each[0])
    except (OSError, ValueError):
        return []
    # getnameinfo keeps the interface of a link-local address.
    numeric = socket.NI_NUMERICHOST | socket.NI_NUMERICSERV
    return list(dict.fromkeys(socket.getnameinfo(each[4], numeric)[0] for each in found))


async def look_up(host: str) -> list[str]:
    """`addresses_of`, on a thread of its own.

    In the event loop's pool, slow names would queue up before healthy ones, and delay the process's exit.
    """
    if not is_name(host):
        return [host]
    answer: concurrent.futures.Future[list[str]] = concurrent.futures.Future()
    # Once it runs it cannot be cancelled, so the thread can always hand in its result.
    answer.set_running_or_notify_cancel()
    threading.Thread(target=lambda: answer.set_result(addresses_of(host)), daemon=True).start()
    return await asyncio.wrap_future(answer)
