"""The frames of a program that a planned delay holds back.

Nothing serves the links while the program computes, so the node waits for these to leave before it goes on.
"""

import time
from collections.abc import Collection, Iterator, Sequence
from operator import itemgetter


class Holdback:
    def __init__(self) -> None:
        self.delays_s: dict[int, float] = {}
        """By neighbour."""
        self.held: list[tuple[float, int, bytes]] = []
        """When each frame is due, and for whom."""

    def delay(self, neighbour: int, seconds: float) -> None:
        """From now on."""
        self.delays_s[neighbour] = seconds
        if not seconds:
            del self.delays_s[neighbour]

    def hold(self, neighbours: Collection[int], pieces: Sequence[bytes | memoryview]) -> list[int]:
        """Returns the neighbours that get the frame at once."""
        if delayed := self.delays_s.keys() & neighbours:
            now_s, frame = time.monotonic(), b"".join(pieces)
            self.held += [(now_s + self.delays_s[each], each, frame) for each in delayed]
        return [each for each in neighbours if each not in delayed]

    def release(self) -> Iterator[tuple[int, bytes]]:
        """Each frame with its neighbour, when it is due. Call it before a delay changes."""
        held, self.held = self.held, []
        for due_s, neighbour, frame in sorted(held, key=itemgetter(0)):
            time.sleep(max(0.0, due_s - time.monotonic()))
            yield neighbour, frame
