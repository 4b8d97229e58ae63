"""Admission to a listening socket by CURVE key."""

import asyncio
from typing import Final

import zmq
from zmq.utils import z85

from protocol.keys import Keys

_ZAP_ENDPOINT: Final = "inproc://zeromq.zap.01"


def is_readable(socket: zmq.Socket[bytes]) -> bool:
    return bool(int(socket.get(zmq.EVENTS)) & zmq.POLLIN)


class Gate:
    """A context's ZAP handler. Without one, CURVE admits any client that knows the server's public key."""

    def __init__(self, context: zmq.Context[zmq.Socket[bytes]]) -> None:
        self.strangers = 0
        self._admitted: dict[bytes, bytes] = {}
        self._socket = context.socket(zmq.REP)
        self._socket.linger = 0
        self._socket.bind(_ZAP_ENDPOINT)
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(self._socket.fileno(), self._answer)
        # The descriptor signals only changes, and only once the socket has been looked at.
        self._answer()

    def admit(self, public: bytes, user: str) -> None:
        """Let the holder of this key in. Its frames carry `user` as their User-Id."""
        self._admitted[z85.decode(public)] = user.encode()

    def expel(self, public: bytes) -> None:
        """Refuse this key from now on. Its open connections stay."""
        self._admitted.pop(z85.decode(public), None)

    def guard(self, socket: zmq.Socket[bytes], keys: Keys) -> None:
        """Call before `socket` binds."""
        socket.curve_server = True
        socket.curve_secretkey = keys.curve_secret
        socket.zap_domain = b"schatten"
        try:
            socket.set(zmq.ZAP_ENFORCE_DOMAIN, 1)
        except zmq.ZMQError:
            # A draft option. With a domain set and this handler bound, every client is asked about anyway.
            return

    def _answer(self) -> None:
        while is_readable(self._socket):
            version, request, _, _, _, mechanism, *credentials = self._socket.recv_multipart()
            user = self._admitted.get(credentials[0]) if mechanism == b"CURVE" else None
            self.strangers += user is None
            self._socket.send_multipart([version, request, b"200" if user else b"400", b"", user or b"", b""])

    def close(self) -> None:
        self._loop.remove_reader(self._socket.fileno())
        self._socket.close()


def present(socket: zmq.Socket[bytes], keys: Keys, server_public: bytes) -> None:
    """Call before `socket` connects to a guarded one."""
    socket.curve_serverkey = server_public
    socket.curve_publickey = keys.curve_public
    socket.curve_secretkey = keys.curve_secret
