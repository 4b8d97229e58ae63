"""What a program needs from an engine: links that carry frames reliably and in order."""

from collections.abc import Collection, Mapping
from typing import Final, Protocol

from node_agent.runtime.conduct import Mishap

FRAME_BYTES_MAX: Final = 2**21 + 2**12
FRAMES_AHEAD_MAX: Final = 16
"""An honest node never has more frames on a link that its neighbour has not received."""


class Port(Protocol):
    """One thread at a time uses it: the program's."""

    round: int
    """The program's round. It is set from outside, for reports of whom the node waits for."""

    def send(self, neighbours: Collection[int], *pieces: bytes | memoryview) -> None:
        """One frame, of a copy of these pieces. It never waits."""

    def receive(self, neighbours: Collection[int]) -> Mapping[int, bytes | memoryview]:
        """The next frame of each. One that is dead or silent is left out; one that is busy is waited for.

        A frame may lie in its sender's memory. Copy what must outlast the next `receive` from that neighbour.
        """

    def suffer(self, mishap: Mishap) -> None:
        """Let a planned fault happen, before its round's frames leave. A delay holds until it is changed."""

    def close(self) -> None:
        """Let the frames that were sent arrive, and leave."""
