"""Whether the other end of a stream still lives."""

import asyncio
from collections.abc import Callable
from typing import Final

from protocol.watchdog import Watchdog

BEAT_S: Final = 0.25
_PEER: Final = 0


class Pulse(Watchdog):
    """A watchdog over one peer, which it prods with beats."""

    def __init__(self, patience_s: float) -> None:
        super().__init__(patience_s, BEAT_S, self._prod, lambda _: self._silent.set())
        self._silent = asyncio.Event()
        self.heard()

    def heard(self, peer: int = _PEER) -> None:
        super().heard(peer)

    @property
    def silence_s(self) -> float:
        return self.quiet_s[_PEER]

    def _prod(self) -> list[int]:
        self._beat()
        return [_PEER]

    async def until_silent(self, beat: Callable[[], None]) -> None:
        """Call `beat` a few times a second. Returns once the peer has been silent for too long."""
        self._beat = beat
        beat()
        self.start()
        try:
            await self._silent.wait()
        finally:
            self.stop()


class Overheard(asyncio.StreamReader):
    """`source`, with any byte counted as a sign of life: one packet can take long on a slow network."""

    def __init__(self, source: asyncio.StreamReader, pulse: Pulse) -> None:
        super().__init__()
        self._source, self._pulse = source, pulse

    async def readexactly(self, n: int) -> bytes:
        pieces: list[bytes] = []
        missing = n
        while missing:
            if not (piece := await self._source.read(missing)):
                raise asyncio.IncompleteReadError(b"".join(pieces), n)
            self._pulse.heard()
            pieces.append(piece)
            missing -= len(piece)
        return b"".join(pieces)
