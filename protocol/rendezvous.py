"""The sockets under channels: an orchestrator's door, which admits one key, and a host's line to it."""

import asyncio
import contextlib
import functools
import os
import secrets
from collections.abc import Callable
from typing import Final

import zmq

from protocol import tcp
from protocol.channel import FRAME_BYTES_MAX, TOKEN_BYTES, Channel, end_frame, token_of
from protocol.dialler import Dialler
from protocol.gate import Gate, is_readable, present
from protocol.invite import Invite
from protocol.keys import Keys

_FRAMES_PER_TURN: Final = 256
_QUEUED_FRAMES_MAX: Final = 256
# Time for a last frame to leave.
_LINGER_MS: Final = 500
# A resolver waits 5 s for one name server before it asks the next.
_LOOKUP_S: Final = 12.0


async def knock(host: str, port: int, within_s: float) -> tuple[str, str]:
    """Open and close a TCP connection, and return the addresses of its near and far end.

    ZeroMQ tells neither those nor why it cannot connect. Raises ConnectionError with the cause.
    """
    try:
        addresses = await asyncio.wait_for(tcp.look_up(host), _LOOKUP_S)
    except TimeoutError:
        raise ConnectionError("no answer from the name server") from None
    failure = ConnectionError("unknown name")
    for address in addresses:
        try:
            return await _knock_at(address, port, within_s)
        except ConnectionError as error:
            failure = error
    raise failure


async def _knock_at(address: str, port: int, within_s: float) -> tuple[str, str]:
    try:
        async with asyncio.timeout(within_s):
            transport, _ = await asyncio.get_running_loop().create_connection(asyncio.Protocol, address, port)
    except TimeoutError:
        raise ConnectionError("no answer") from None
    except OSError as error:
        raise ConnectionError(os.strerror(error.errno).lower() if error.errno else "no connection") from None
    near, far = (transport.get_extra_info(each) for each in ("sockname", "peername"))
    transport.abort()
    if not far:
        raise ConnectionError("connection reset")
    return near[0], far[0]


class _Port:
    """A socket that never blocks, and hands what arrives to `on_message`."""

    def __init__(
        self, context: zmq.Context[zmq.Socket[bytes]], kind: int, on_message: Callable[[list[bytes]], None]
    ) -> None:
        self.socket, self._on_message = context.socket(kind), on_message
        self.socket.sndhwm = self.socket.rcvhwm = _QUEUED_FRAMES_MAX
        # Or frames for an address that was left would be kept for ever, and closing would wait for them.
        self.socket.linger = 0
        self.socket.maxmsgsize = 2 * FRAME_BYTES_MAX
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(self.socket.fileno(), self._drain)
        self._loop.call_soon(self._drain)

    def send(self, *parts: bytes) -> None:
        if not self.socket.closed:
            with contextlib.suppress(zmq.Again):
                self.socket.send_multipart(parts, zmq.NOBLOCK)
            # Sending can swallow the descriptor's signal.
            self._loop.call_soon(self._drain)

    def _drain(self) -> None:
        for _ in range(_FRAMES_PER_TURN):
            if self.socket.closed or not is_readable(self.socket):
                return
            self._on_message(self.socket.recv_multipart())
        self._loop.call_soon(self._drain)

    def close(self, linger_ms: int) -> None:
        self._loop.remove_reader(self.socket.fileno())
        self.socket.close(linger_ms)


class Door:
    """`on_arrival` gets each new channel. It returns None to keep it, or the reason to turn it away."""

    def __init__(self, patience_s: float, on_arrival: Callable[[Channel], str | None]) -> None:
        self._patience_s, self._on_arrival = patience_s, on_arrival
        self._keys, self._guests = Keys.generate(), Keys.generate()
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._gate = Gate(self._context)
        self._gate.admit(self._guests.curve_public, "host")
        self._port = _Port(self._context, zmq.ROUTER, self._take)
        self._port.socket.backlog = 1024
        self._gate.guard(self._port.socket, self._keys)
        self.channels: dict[bytes, Channel] = {}
        self._routes: dict[bytes, bytes] = {}
        """By token: the connection that its last frame came on."""

    def open(self, address: str, port: int, known_as: tuple[str, ...]) -> Invite:
        """Listen, on any free port if `port` is 0."""
        bound = tcp.listen(self._port.socket, f"tcp://{tcp.bracketed(address)}:{port or '*'}")
        port = int(bound.rpartition(":")[2])
        keys = self._keys.curve_public.decode(), self._guests.curve_secret.decode()
        return Invite(known_as, port, *keys, self._patience_s)

    def _take(self, message: list[bytes]) -> None:
        route, frame = message[0], message[-1]
        if (token := token_of(frame)) is None:
            return
        if token not in self.channels:
            channel = Channel(token, functools.partial(self._send, token), self._patience_s)
            if (refusal := self._on_arrival(channel)) is not None:
                self._port.send(route, end_frame(token, refusal))
                return
            self.channels[token] = channel
            channel.start()
        self._routes[token] = route
        self.channels[token].take(frame)

    def _send(self, token: bytes, frame: bytes) -> None:
        self._port.send(self._routes[token], frame)

    def close(self) -> None:
        for channel in self.channels.values():
            channel.close()
        self._port.close(_LINGER_MS)
        self._gate.close()
        self._context.term()


class Line:
    """A host's end. Its channel outlives any one connection."""

    def __init__(self) -> None:
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._port: _Port | None = None
        self._way: tuple[Invite, Dialler] | None = None
        self.channel = Channel(secrets.token_bytes(TOKEN_BYTES), self._send, float("inf"))

    def dial(self, invite: Invite, host: str, likely: str | None = None) -> None:
        """`host` is one of the invite's addresses. For a name, `likely` is what it stood for just now."""
        if self._way:
            self._way[1].close()
        self._way = invite, Dialler(f"tcp://{tcp.bracketed(host)}:{invite.port}", likely)
        self.redial()

    def redial(self) -> None:
        """Drop the connection, if there is one, and open a new one."""
        assert self._way
        invite, dialler = self._way
        dialler.detach()
        if self._port:
            self._port.close(0)
        self._port = _Port(self._context, zmq.DEALER, lambda message: self.channel.take(message[-1]))
        secret = invite.secret.encode()
        present(self._port.socket, Keys(zmq.curve_public(secret), secret, b""), invite.server_key.encode())
        dialler.attach(self._port.socket)
        self.channel.pulse.patience_s = invite.patience_s
        self.channel.beat()

    def _send(self, frame: bytes) -> None:
        if self._port:
            self._port.send(frame)

    def close(self) -> None:
        self.channel.close()
        if self._way:
            self._way[1].close()
        if self._port:
            self._port.close(_LINGER_MS if self.channel.answered.is_set() else 0)
        self._context.term()
