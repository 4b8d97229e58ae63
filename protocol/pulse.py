"""Whether the other end of a stream still lives."""

import asyncio
from collections.abc import Callable
from typing import Final

BEAT_S: Final = 0.25


class Pulse:
    """Silence is counted in beats, so a process that was itself paused does not blame its peer."""

    def __init__(self, patience_s: float) -> None:
        self.patience_s = patience_s
        self.quiet_s = 0.0

    def heard(self) -> None:
        self.quiet_s = 0.0

    async def until_silent(self, beat: Callable[[], None]) -> None:
        """Call `beat` a few times a second. Returns once the peer has been silent for too long."""
        while self.quiet_s < self.patience_s:
            beat()
            await asyncio.sleep(BEAT_S)
            self.quiet_s += BEAT_S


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
