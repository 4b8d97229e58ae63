"""What a planned delay holds back. On each link things leave in the order in which they came."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Final

# In lockstep a link has two frames under way. More pile up only for a neighbour that has fallen silent.
_HELD_MAX: Final = 64


class Transit:
    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self.held: dict[int, deque[tuple[float, Callable[[], None]]]] = {}
        """By neighbour: when each frame is due, and what sends it."""
        self.empty = asyncio.Event()
        self.empty.set()

    def hold(self, neighbour: int, delay_s: float, send: Callable[[], None]) -> None:
        due_s = self._loop.time() + delay_s
        if neighbour not in self.held:
            self.held[neighbour] = deque(maxlen=_HELD_MAX)
            self._loop.call_at(due_s, self._release, neighbour)
        self.held[neighbour].append((due_s, send))
        self.empty.clear()

    def _release(self, neighbour: int) -> None:
        queue = self.held[neighbour]
        while queue and queue[0][0] <= self._loop.time():
            queue.popleft()[1]()
        if queue:
            self._loop.call_at(queue[0][0], self._release, neighbour)
        else:
            del self.held[neighbour]
            if not self.held:
                self.empty.set()
