"""A program's links: on each, frames arrive whole, once and in order, until the neighbour is given up."""

import asyncio
from collections.abc import Collection
from math import inf
from typing import Final

from mypy_extensions import mypyc_attr

from node_agent.programs.port import FRAME_BYTES_MAX, FRAMES_AHEAD_MAX
from node_agent.runtime.conduct import Mishap
from node_agent.runtime.courier import SLOWEST_BYTES_PER_S, TICK_MIN_S, Courier
from protocol.links import Links
from protocol.messages import Message, Resend
from protocol.parcels import PARCEL_HEAD_BYTES, is_parcel, pack_parcel, parcel_number

STREAMS_ERA: Final = 1
"""Tells the signals about these frames from those of an agent's eras, which are all higher."""
PARCEL_BYTES_MAX: Final = PARCEL_HEAD_BYTES + FRAME_BYTES_MAX


@mypyc_attr(allow_interpreted_subclasses=True)
class Streams(Courier):
    """To receive: `expect`, then `wait` if some are `missing`, then `take`.

    A silent neighbour may only be computing. Whoever knows better listens to `on_wait`, and calls `give_up`.
    """

    def __init__(self, links: Links, neighbours: Collection[int], timeout_s: float) -> None:
        super().__init__(links, neighbours, timeout_s, inf, STREAMS_ERA, FRAMES_AHEAD_MAX)
        self.missing: set[int] = set()
        self._next = dict.fromkeys(neighbours, 1)
        """The number of each link's first frame that has not been taken."""
        self._arrived: dict[int, dict[int, bytes]] = {each: {} for each in neighbours}
        self._complete = asyncio.Event()
        self._longest = 0
        self._cut: set[int] = set()
        self._dropping: set[int] = set()
        self._resetting: list[int] = []

    def send(self, neighbours: Collection[int], *pieces: bytes | memoryview) -> None:
        # Links are mostly at one number, and then they share the frame.
        by_number: dict[int, list[int]] = {}
        for neighbour in neighbours:
            if neighbour not in self._cut:
                by_number.setdefault(self._last_sent[neighbour] + 1, []).append(neighbour)
        for number, recipients in by_number.items():
            frame, kept = pack_parcel(number, pieces), self._sent[number % FRAMES_AHEAD_MAX]
            for neighbour in recipients:
                self._last_sent[neighbour], kept[neighbour] = number, frame
            if self._dropping:
                dropped, self._dropping = self._dropping, self._dropping.difference(recipients)
                recipients = [each for each in recipients if each not in dropped]
            self._links.send(recipients, frame)
            self._longest = max(self._longest, len(frame))
        while self._resetting:
            self._links.redial(self._resetting.pop())

    def expect(self, neighbours: Collection[int]) -> None:
        self.missing = {each for each in neighbours if self._next[each] not in self._arrived[each]}
        self.missing -= self._gone

    async def wait(self) -> None:
        self._complete.clear()
        self._links.drain()
        self._watchdog.quiet_s, self._waiting_since_s = {}, self._watchdog.counted_s
        # Both ends send as much, and several frames can be ahead of the answer to a ping.
        self._watchdog.patience_s = self._timeout_s + FRAMES_AHEAD_MAX * self._longest / SLOWEST_BYTES_PER_S
        self._watch(TICK_MIN_S)
        try:
            if self.missing:
                await self._complete.wait()
        finally:
            self._watchdog.stop()

    def take(self, neighbours: Collection[int]) -> dict[int, memoryview]:
        taken = {}
        for neighbour in neighbours:
            number = self._next[neighbour]
            frame = self._arrived[neighbour].pop(number, None)
            if frame is not None:
                taken[neighbour], self._next[neighbour] = memoryview(frame)[PARCEL_HEAD_BYTES:], number + 1
        return taken

    def is_silent(self, neighbour: int) -> bool:
        watchdog = self._watchdog
        return neighbour in self.missing and watchdog.quiet_s.get(neighbour, 0.0) >= watchdog.patience_s

    def give_up(self, neighbour: int) -> None:
        """For good. What has arrived still counts."""
        self._gone.add(neighbour)
        self._cut.add(neighbour)
        self._wait_no_more(neighbour)

    async def suffer(self, mishap: Mishap) -> None:
        self._links.drain()
        await self._suffer([mishap], self._expected - self._cut)

    def damage(self, mishap: Mishap) -> bool:
        """Let a fault of a link happen. False if it is one of the process, which `suffer` takes."""
        if mishap.kind == "cut":
            self._cut.add(mishap.neighbour)
        elif mishap.kind == "drop":
            self._dropping.add(mishap.neighbour)
        elif mishap.kind == "reset":
            self._resetting.append(mishap.neighbour)
        return mishap.neighbour >= 0

    def _wait_no_more(self, neighbour: int) -> None:
        self.missing.discard(neighbour)
        if not self.missing:
            self._complete.set()

    def on_frame(self, neighbour: int, frame: bytes) -> None:
        if not is_parcel(frame):
            super().on_frame(neighbour, frame)
            return
        number, due, arrived = parcel_number(frame), self._next[neighbour], self._arrived[neighbour]
        if number < due or number in arrived or neighbour in self._gone:
            self._links.refuse("duplicate")
        elif number >= due + FRAMES_AHEAD_MAX:
            self._links.refuse("future")
        elif len(frame) > PARCEL_BYTES_MAX:
            self._links.refuse("oversized")
        else:
            arrived[number] = frame
            if number == due:
                self._wait_no_more(neighbour)
            elif number - 1 not in arrived:
                self._signal(neighbour, Resend(number - 1))

    def on_message(self, neighbour: int, message: Message) -> None:
        self._on_signal(neighbour, message)

    def on_malformed(self, neighbour: int, reason: str) -> None:
        self._links.refuse("malformed")

    def frames_wanted(self) -> int:
        return 1

    def _due(self, neighbour: int) -> int:
        return self._next[neighbour] if neighbour in self.missing else 0

    def _is_severed(self, neighbour: int, number: int) -> bool:
        return neighbour in self._cut and number > self._last_sent[neighbour]
