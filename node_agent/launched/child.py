"""A node's process as its supervisor holds it: how it is forked, what it prints, and how it ends."""

import contextlib
import ctypes
import os
import signal
import socket
import sys
from collections import deque
from collections.abc import Callable
from typing import Final

from node_agent.machine.descriptors import close_all_but

LINE_BYTES_MAX: Final = 2**16
"""A longer line of output is passed on in pieces."""
_LAST_LINES: Final = 40
_PR_SET_PDEATHSIG: Final = 1
_LIBC: Final = ctypes.CDLL(None)


class Child:
    """`live` is all that the process does.

    A user's program is `captured`: its output is read, and whatever it starts ends with it.
    """

    def __init__(self, live: Callable[[socket.socket], None], captured: bool) -> None:
        self.channel, theirs = socket.socketpair()
        pipe: tuple[int | None, int | None] = os.pipe() if captured else (None, None)
        self.output, written = pipe
        self.last_lines: deque[str] = deque(maxlen=_LAST_LINES)
        self._unfinished = b""
        parent = os.getpid()
        self.pid = os.fork()
        if self.pid == 0:
            status = 1
            try:
                _detach(parent, theirs, written)
                live(theirs)
                status = 0
            finally:
                os._exit(status)
        theirs.close()
        if self.output is not None and written is not None:
            os.close(written)
            os.set_blocking(self.output, False)

    def read_lines(self) -> list[str] | None:
        """Some of the lines that wait; None once there will be no more."""
        if self.output is None:
            return None
        try:
            received = os.read(self.output, LINE_BYTES_MAX)
        except BlockingIOError:
            return []
        if not (received or self._unfinished):
            return None
        *whole, self._unfinished = (self._unfinished + (received or b"\n")).split(b"\n")
        if len(self._unfinished) >= LINE_BYTES_MAX:
            whole, self._unfinished = [*whole, self._unfinished], b""
        lines = [line.removesuffix(b"\r").decode(errors="replace") for line in whole]
        self.last_lines += lines
        return lines

    def status(self) -> int | None:
        """Its exit status, or minus the signal that killed it; None while it lives."""
        # It is left unreaped until the end, so that its id cannot pass to another process.
        ended = os.waitid(os.P_PID, self.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        return ended and (ended.si_status if ended.si_code == os.CLD_EXITED else -ended.si_status)

    def kill(self) -> None:
        # SIGKILL, because a stopped process ignores anything gentler.
        os.kill(self.pid, signal.SIGKILL)
        if self.output is not None:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, signal.SIGKILL)


def _detach(parent: int, channel: socket.socket, output: int | None) -> None:
    if sys.platform == "linux":
        # A stopped node cannot see its channel close.
        _LIBC.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if output is not None:
        os.setpgid(0, 0)
        os.dup2(output, 1)
        os.dup2(output, 2)
    close_all_but(channel.fileno())
