"""The frames of a program's round that a planned delay holds back.

Nothing serves the links while the program computes, so the node waits for these to leave before it goes on.
"""

import time
from collections.abc import Collection, Iterator, Sequence


class Holdback:
    def __init__(self) -> None:
        self.due_s: dict[int, float] = {}
        """By neighbour."""
        self._held: dict[int, list[bytes]] = {}

    def delay(self, neighbour: int, seconds: float) -> None:
        self.due_s[neighbour] = time.monotonic() + seconds

    def hold(self, neighbours: Collection[int], pieces: Sequence[bytes | memoryview]) -> list[int]:
        """Returns the neighbours that get the frame at once."""
        frame = b"".join(pieces)
        for neighbour in self.due_s.keys() & neighbours:
            self._held.setdefault(neighbour, []).append(frame)
        return [each for each in neighbours if each not in self.due_s]

    def release(self) -> Iterator[tuple[int, bytes]]:
        """Each frame with its neighbour, when it is due."""
        due_s, held, self.due_s, self._held = self.due_s, self._held, {}, {}
        for neighbour in sorted(held, key=due_s.__getitem__):
            time.sleep(max(0.0, due_s[neighbour] - time.monotonic()))
            for frame in held[neighbour]:
                yield neighbour, frame
