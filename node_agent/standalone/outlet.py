"""Output that never waits for its reader. Under --every, a node that waited would hold up all the others."""

import logging
import os
import threading
from collections import deque
from typing import Final, Self, TextIO

BACKLOG_BYTES_MAX: Final = 2**22

_log: Final = logging.getLogger("schatten.agent")


class Outlet:
    """Writes inside `with`. Beyond the backlog's limit the oldest lines are dropped, with a warning."""

    def __init__(self, stream: TextIO) -> None:
        self._descriptor, self._encoding = stream.fileno(), stream.encoding
        self._changed = threading.Condition()
        self._backlog: deque[bytes] = deque()
        self._bytes = self._dropped = 0
        self._closed = False
        self._failure: OSError | None = None
        self._thread = threading.Thread(target=self._run, name="schatten outlet", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        # After a failure or a signal, a reader that is stuck must not keep the process.
        self._thread.join(1 if kind else None)
        if self._failure and not kind:
            raise self._failure

    def write(self, line: str) -> None:
        """Raises the OSError that an earlier line has met."""
        if self._failure:
            raise self._failure
        with self._changed:
            self._backlog.append(f"{line}\n".encode(self._encoding, "backslashreplace"))
            self._bytes += len(self._backlog[-1])
            while self._bytes > BACKLOG_BYTES_MAX and len(self._backlog) > 1:
                self._bytes -= len(self._backlog.popleft())
                self._dropped += 1
            self._changed.notify()

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._backlog or self._closed)
                if not self._backlog:
                    return
                rest, dropped, self._dropped = memoryview(self._backlog.popleft()), self._dropped, 0
                self._bytes -= len(rest)
            if dropped:
                _log.warning("The output was not read in time, and %d results were dropped.", dropped)
            try:
                while rest:
                    rest = rest[os.write(self._descriptor, rest) :]
            except OSError as error:
                self._failure = error
                return
