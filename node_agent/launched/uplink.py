"""A node's end of the control stream."""

import asyncio
import contextlib
import socket
from typing import TypeVar

from protocol import control
from protocol.control import Failed, Packet

_P = TypeVar("_P", bound=Packet)


class Uplink:
    """Create it inside the running event loop. An error in one of that loop's callbacks fails the run."""

    def __init__(self, channel: socket.socket) -> None:
        self._channel, self._reader = channel, asyncio.StreamReader()
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(channel.fileno(), self._feed)
        # Writes block: a report must be out before a planned crash. uvloop has just switched that off.
        channel.setblocking(True)
        self._loop.set_exception_handler(lambda _, context: self.fail(context.get("exception") or context))

    def _feed(self) -> None:
        try:
            received = self._channel.recv(2**16)
        except OSError:
            received = b""
        if received:
            self._reader.feed_data(received)
        else:
            self._loop.remove_reader(self._channel.fileno())
            self._reader.feed_eof()

    def tell(self, packet: Packet) -> None:
        # If the supervisor is gone, the reader is about to see that. It fills in the address.
        with contextlib.suppress(ConnectionError):
            self._channel.sendall(control.pack(control.SUPERVISOR, packet))

    def fail(self, error: object) -> None:
        self.tell(Failed(str(error) if isinstance(error, RuntimeError) else repr(error)))

    async def hear(self, kind: type[_P]) -> _P:
        """The next packet. Raises EOFError once the supervisor has hung up."""
        if (received := await control.read(self._reader)) is None:
            raise EOFError("the supervisor has hung up")
        packet = control.unpack(received[1])
        assert isinstance(packet, kind)
        return packet
