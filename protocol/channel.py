"""A byte stream between an orchestrator and a joined host, over frames that may be lost or repeated.

ZeroMQ reconnects silently and drops what was in flight. So each frame says where its bytes belong and how
many the sender has taken in, and whoever sees a gap asks for the rest again. A beat is a frame with no bytes.
"""

import asyncio
import struct
from collections.abc import Callable
from typing import Final

from protocol.pulse import Pulse

CHANNEL_VERSION: Final = 1
TOKEN_BYTES: Final = 16
WINDOW_BYTES: Final = 2**21
"""The most that is on its way, and about the most that waits for a slow reader."""
_CHUNK_BYTES: Final = 2**15
_HEAD: Final = struct.Struct(f"<B{TOKEN_BYTES}sBQQ")
"""Version, token, kind, the offset of the bytes that follow, and the count of bytes acknowledged."""
FRAME_BYTES_MAX: Final = _HEAD.size + _CHUNK_BYTES
_DATA, _RESEND, _END = range(3)


def token_of(frame: bytes) -> bytes | None:
    """Which channel a frame belongs to; None if it is no frame of this version."""
    return frame[1 : 1 + TOKEN_BYTES] if len(frame) >= _HEAD.size and frame[0] == CHANNEL_VERSION else None


def end_frame(token: bytes, reason: str) -> bytes:
    return _HEAD.pack(CHANNEL_VERSION, token, _END, 0, 0) + reason.encode(errors="replace")[:_CHUNK_BYTES]


class Channel(asyncio.ReadTransport):
    """One end. `send` puts a frame on its way or drops it; frames that arrive go to `take`.

    The token is a random secret of the two ends. It names the channel across connections.
    """

    def __init__(self, token: bytes, send: Callable[[bytes], None], patience_s: float) -> None:
        super().__init__()
        self.token, self._send = token, send
        self.reader = asyncio.StreamReader(WINDOW_BYTES // 2)
        self.reader.set_transport(self)
        self.pulse = Pulse(patience_s)
        self.answered = asyncio.Event()
        """The peer has been heard."""
        self.over = asyncio.Event()
        """The peer has ended the channel, or has been silent for too long."""
        self.farewell: str | None = None
        """The peer's reason for ending: empty if all went well, None if it gave none."""
        self._reason: str | None = None
        self._outbox = bytearray()
        """All that the peer has not acknowledged."""
        self._confirmed = self._sent = self._received = self._acknowledged = 0
        self._paused = self._asked = self._due = False
        self._moved = asyncio.Event()
        self._watch: asyncio.Task[None] | None = None

    def start(self) -> None:
        """Begin to beat, and to count the peer's silence."""
        self._watch = asyncio.create_task(self._keep_watch())

    async def _keep_watch(self) -> None:
        await self.pulse.until_silent(self.beat)
        self._finish()

    def beat(self) -> None:
        self._asked = False
        if self._reason is None:
            self._emit(_DATA, self._sent)
        else:
            self._send(end_frame(self.token, self._reason))

    def write(self, data: bytes) -> None:
        if self._reason is None and not self.over.is_set():
            self._outbox += data
            self._pump_soon()

    async def drain(self, left_bytes: int = WINDOW_BYTES) -> None:
        """Wait until the peer has all but `left_bytes` of what was written, or is gone."""
        while len(self._outbox) > left_bytes:
            self._moved.clear()
            await self._moved.wait()

    def end(self, reason: str = "") -> None:
        """Tell the peer, and drop what it has not got. It answers in kind, which sets `over`."""
        if self._reason is None:
            self._reason = reason
            self._drop_outbox()
        self.beat()

    def close(self) -> None:
        self._finish()

    def take(self, frame: bytes) -> None:
        if token_of(frame) != self.token:
            return
        _, _, kind, offset, confirmed = _HEAD.unpack_from(frame)
        body = frame[_HEAD.size :]
        if self.over.is_set():
            if kind != _END and self._reason is not None:
                # A peer that was given up has come back.
                self.beat()
            return
        self.pulse.heard()
        self.answered.set()
        if kind == _END:
            self.farewell = body.decode(errors="replace")
            self._finish()
        elif self._reason is None:
            self._confirm(confirmed)
            if kind == _DATA:
                self._receive(offset, body)
            elif self._confirmed <= offset < self._sent:
                self._sent = offset
                self._pump_soon()

    def pause_reading(self) -> None:
        """Called by `reader` when it is full. Without acknowledgements the peer stops within a window."""
        self._paused = True

    def resume_reading(self) -> None:
        self._paused = False
        self._pump_soon()

    def _confirm(self, confirmed: int) -> None:
        if self._confirmed < confirmed <= self._confirmed + len(self._outbox):
            del self._outbox[: confirmed - self._confirmed]
            self._confirmed, self._sent = confirmed, max(self._sent, confirmed)
            self._moved.set()
            self._pump_soon()

    def _receive(self, offset: int, body: bytes) -> None:
        if offset > self._received:
            # Once a beat, since every frame behind a lost one shows the same gap.
            if not self._asked:
                self._asked = True
                self._emit(_RESEND, self._received)
        elif self._received < offset + len(body) <= self._acknowledged + WINDOW_BYTES:
            self.reader.feed_data(body[self._received - offset :])
            self._received = offset + len(body)
            self._pump_soon()

    def _pump_soon(self) -> None:
        """Many small writes and acknowledgements then share a frame."""
        if not self._due:
            self._due = True
            asyncio.get_running_loop().call_soon(self._pump)

    def _pump(self) -> None:
        self._due = False
        if self._reason is not None or self.over.is_set():
            return
        stop = min(len(self._outbox), WINDOW_BYTES)
        for at in range(self._sent - self._confirmed, stop, _CHUNK_BYTES):
            self._emit(_DATA, self._confirmed + at, bytes(self._outbox[at : min(at + _CHUNK_BYTES, stop)]))
        self._sent = self._confirmed + stop
        if self._acknowledged < self._received and not self._paused:
            self._emit(_DATA, self._sent)

    def _emit(self, kind: int, offset: int, body: bytes = b"") -> None:
        if not self._paused:
            self._acknowledged = self._received
        self._send(_HEAD.pack(CHANNEL_VERSION, self.token, kind, offset, self._acknowledged) + body)

    def _drop_outbox(self) -> None:
        self._outbox.clear()
        self._moved.set()

    def _finish(self) -> None:
        self.over.set()
        self.reader.feed_eof()
        self._drop_outbox()
        if self._watch:
            self._watch.cancel()
