"""Frames off a PULL socket, each with the User-Id that ZAP gave its sender.

pyzmq offers a frame's metadata only through Frame objects and socket options, whose Python layers cost more
than the rest of a plain round. So this calls the five libzmq functions itself, in the library that pyzmq has
loaded.
"""

import ctypes
import sys
from collections.abc import Callable
from typing import Any, Final

import zmq

_MESSAGE_BYTES: Final = 64
_NOBLOCK: Final = int(zmq.NOBLOCK)
# PyDLL keeps the GIL, which is right for calls that never block.
_PATH: Final = sys.modules[zmq.backend.Socket.__module__].__file__
_LIBRARY: Final = ctypes.PyDLL(_PATH)


def _function(name: str, result: Any) -> Callable[..., Any]:
    function: Any = _LIBRARY[name]
    function.restype = result
    return function  # type: ignore[no-any-return]


_receive: Final = _function("zmq_msg_recv", ctypes.c_int)
_await: Final[Callable[..., Any]] = ctypes.CDLL(_PATH)["zmq_msg_recv"]
_more: Final = _function("zmq_msg_more", ctypes.c_int)
_property: Final = _function("zmq_msg_gets", ctypes.c_char_p)
_data: Final = _function("zmq_msg_data", ctypes.POINTER(ctypes.c_char))


class Intake:
    def __init__(
        self, socket: zmq.Socket[bytes], frame_bytes_max: int, refuse: Callable[[str], None]
    ) -> None:
        self._socket = ctypes.c_void_p(socket.underlying)
        self._frame_bytes_max, self._refuse = frame_bytes_max, refuse
        self._message = (ctypes.c_uint64 * (_MESSAGE_BYTES // 8))()
        self._in_multipart = False
        _LIBRARY.zmq_msg_init(self._message)

    def take(self, frames: list[tuple[bytes, bytes]], count_max: int, blocking: bool = False) -> bool:
        """Append up to `count_max` waiting (user, frame) pairs. False if more may be waiting.

        With `blocking` it waits for each, as long as the socket's RCVTIMEO allows.
        """
        message, socket = self._message, self._socket
        for _ in range(count_max):
            size = _await(message, socket, 0) if blocking else _receive(message, socket, _NOBLOCK)
            if size < 0:
                return True
            if (more := _more(message)) or self._in_multipart:
                if not self._in_multipart:
                    self._refuse("multipart")
                self._in_multipart = bool(more)
            elif size > self._frame_bytes_max:
                self._refuse("oversized")
            else:
                frames.append((_property(message, b"User-Id"), _data(message)[:size]))
        return False

    def close(self) -> None:
        _LIBRARY.zmq_msg_close(self._message)
        self._socket = ctypes.c_void_p()
