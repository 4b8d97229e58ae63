"""Keeps a socket connected to an endpoint whose host may be a name."""

import asyncio
import contextlib
from typing import Final

import zmq
from zmq.utils.monitor import parse_monitor_message

from protocol import tcp
from protocol.gate import is_readable

_EVENTS: Final = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
# libzmq tries to connect ten times a second, which is too often to ask a resolver.
_LOOKUP_PAUSE_S: Final = 0.5


class Dialler:
    """A name is looked up again whenever there is no connection, and its addresses are tried in turn.

    Meanwhile the last address stays in use, so a resolver that is down breaks no link. The dialler outlives
    its sockets, so a lookup may take longer than any of them lasts.
    """

    def __init__(self, endpoint: str, likely: str | None = None) -> None:
        """`likely` is an address of the name, to begin with."""
        host, _, self._port = endpoint.removeprefix("tcp://").rpartition(":")
        self._name = host if endpoint.startswith("tcp://") and tcp.is_name(host.strip("[]")) else None
        self._endpoint = (likely and self._at(likely)) if self._name else endpoint
        self._socket: zmq.Socket[bytes] | None = None
        self._monitor: zmq.Socket[bytes] | None = None
        self._down = asyncio.Event()
        self._follower = asyncio.create_task(self._follow(self._name)) if self._name else None

    def attach(self, socket: zmq.Socket[bytes]) -> None:
        """Connect a new socket. Until the name has had an address, what it is given to send is refused."""
        self._socket = socket
        if self._name:
            self._monitor = socket.get_monitor_socket(_EVENTS)
            asyncio.get_running_loop().add_reader(self._monitor.fileno(), self._watch)
            self._watch()
            self._down.set()
        if self._endpoint:
            tcp.connect(socket, self._endpoint)

    def detach(self) -> None:
        """Call before the socket closes."""
        if self._socket and self._monitor:
            # In this order, or libzmq's I/O thread could wait for ever to deliver an event.
            self._socket.disable_monitor()
            asyncio.get_running_loop().remove_reader(self._monitor.fileno())
            self._monitor.close(0)
        self._socket = self._monitor = None

    def close(self) -> None:
        self.detach()
        if self._follower:
            self._follower.cancel()

    def _at(self, address: str) -> str:
        return f"tcp://{tcp.bracketed(address)}:{self._port}"

    def _watch(self) -> None:
        while self._monitor and is_readable(self._monitor):
            event = parse_monitor_message(self._monitor.recv_multipart())["event"]
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._down.clear()
            else:
                self._down.set()

    async def _follow(self, name: str) -> None:
        while True:
            if self._endpoint:
                # The last address gets its chance first.
                await self._down.wait()
                await asyncio.sleep(_LOOKUP_PAUSE_S)
            if self._down.is_set():
                endpoints = [self._at(each) for each in await tcp.look_up(name)]
                if endpoints and self._down.is_set():
                    self._move_on(endpoints)
            if not self._endpoint:
                await asyncio.sleep(_LOOKUP_PAUSE_S)

    def _move_on(self, endpoints: list[str]) -> None:
        last = self._endpoint
        self._endpoint = endpoints[(endpoints.index(last) + 1) % len(endpoints) if last in endpoints else 0]
        if self._socket and self._endpoint != last:
            if last:
                # libzmq forgets an endpoint by itself after a failed handshake.
                with contextlib.suppress(zmq.ZMQError):
                    self._socket.disconnect(last)
            tcp.connect(self._socket, self._endpoint)
        # Only a failure of this attempt counts, however long its handshake takes.
        self._down.clear()
