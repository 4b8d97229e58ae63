"""Numbered frames over links that can lose them: mends losses, and tells waiting from dead.

A node that waits pings the neighbours that it waits for, and any live process answers at once. So only the
neighbours of a dead node time out, not those who wait behind them. Frames on a link keep their order, so
an answer that says "I have sent that one" proves a loss, and the frame is asked for again.
"""

import asyncio
import os
import signal
import time
from collections.abc import Callable, Collection, Sequence
from typing import Final

from mypy_extensions import mypyc_attr

from node_agent.runtime.conduct import Mishap
from node_agent.runtime.transit import Transit
from protocol.codec import decode, encode
from protocol.errors import ProtocolError, VersionError
from protocol.links import Links
from protocol.messages import Message, Ping, Pong, Resend
from protocol.watchdog import Watchdog

SLOWEST_BYTES_PER_S: Final = 2e6
"""Long frames get extra time, as if the link carried this much a second."""
TICKS_PER_TIMEOUT: Final = 8
TICK_MIN_S: Final = 0.1
# While rounds flow a tick finds nothing to do, and waking for it costs a good part of a round.
_ROUNDS_PER_TICK: Final = 10
_FLOWING_TICKS_PER_TIMEOUT: Final = 2
# Pings about frame 0 ask only whether the link works.
_GREETING: Final = 0


@mypyc_attr(allow_interpreted_subclasses=True)
class Courier:
    """A subclass says which frames it waits for, and takes those that come.

    `timeout_s` limits a neighbour's silence, and `wait_max_s` how long it may answer that it is waiting. The
    last `kept` frames of each link can be sent again.
    """

    def __init__(
        self,
        links: Links,
        neighbours: Collection[int],
        timeout_s: float,
        wait_max_s: float,
        era: int,
        kept: int,
    ) -> None:
        self._links, self._timeout_s, self._wait_max_s, self._era = links, timeout_s, wait_max_s, era
        self._loop = asyncio.get_running_loop()
        self._expected = frozenset(neighbours)
        self._gone: set[int] = set()
        self._round = self._round_at_tick = 1
        """Rises with each wait that ends."""
        self._sent: list[dict[int, bytes | None]] = [{} for _ in range(kept)]
        """By a frame's number modulo `kept`, then by neighbour."""
        self._last_sent = dict.fromkeys(neighbours, 0)
        self._transit = Transit()
        self._watchdog = Watchdog(timeout_s, timeout_s, self._ask, self._on_silent)
        self._waiting_since_s = 0.0
        self._ungreeted: set[int] = set()
        self._greeted = asyncio.Event()
        self.on_wait: Callable[[float, dict[int, float]], None] | None = None
        """Called at each tick of a wait, with its length so far and that of each neighbour's silence."""

    def _due(self, neighbour: int) -> int:
        """The number of the frame that is now awaited from `neighbour`; 0 if there is none."""
        raise NotImplementedError

    def _is_severed(self, neighbour: int, number: int) -> bool:
        """Whether a planned fault lets nothing about this frame through."""
        raise NotImplementedError

    def _on_silent(self, neighbours: list[int]) -> None:
        """They have not answered for the timeout."""

    def on_message(self, neighbour: int, message: Message) -> None:
        raise NotImplementedError

    def on_malformed(self, neighbour: int, reason: str) -> None:
        """The link is authenticated, so the neighbour is to blame."""
        raise NotImplementedError

    def frames_wanted(self) -> int:
        """How many more frames it takes before anything can be done."""
        raise NotImplementedError

    @property
    def awaited(self) -> list[int]:
        return [each for each in self._expected if each not in self._gone and self._due(each)]

    async def greet(self, neighbours: Collection[int], within_s: float) -> set[int]:
        """Wait until `neighbours` have taken in all that was sent to them. Returns those that have not."""
        self._ungreeted = set(neighbours)
        deadline, pause_s = self._loop.time() + within_s, 0.25
        while self._ungreeted and self._loop.time() < deadline:
            self._greeted.clear()
            self._links.send(self._ungreeted, encode(Ping(_GREETING), self._era))
            try:
                await asyncio.wait_for(self._greeted.wait(), min(pause_s, deadline - self._loop.time()))
            except TimeoutError:
                pause_s = min(2 * pause_s, 2.0)
        return self._ungreeted

    def on_frame(self, neighbour: int, frame: bytes) -> None:
        try:
            era, message = decode(frame)
        except VersionError:
            self._links.refuse("version")
        except ProtocolError as error:
            self.on_malformed(neighbour, str(error))
        else:
            if era == self._era:
                self.on_message(neighbour, message)
            else:
                self._links.refuse("era")

    def _on_signal(self, neighbour: int, message: Message) -> None:
        sent, kept = self._last_sent.get(neighbour, 0), len(self._sent)
        if isinstance(message, Ping):
            if neighbour in self._expected or message.round <= sent:
                self._signal(neighbour, Pong(message.round, sent))
        elif isinstance(message, Resend):
            number = message.round
            frame = self._sent[number % kept].get(neighbour) if sent - kept < number <= sent else None
            if frame is not None and not self._is_severed(neighbour, number):
                self._links.send([neighbour], frame)
        elif isinstance(message, Pong):
            if message.round == _GREETING:
                self._ungreeted.discard(neighbour)
                if not self._ungreeted:
                    self._greeted.set()
            elif message.round == self._due(neighbour):
                if message.sent >= message.round:
                    self._signal(neighbour, Resend(message.round))
                elif self._watchdog.counted_s - self._waiting_since_s < self._longest_wait_s():
                    self._watchdog.heard(neighbour)

    def _longest_wait_s(self) -> float:
        # Those who wait behind this node are in a later round. They must hold out for longer than it does,
        # or a neighbour that says for ever that it waits would cut every link of the graph.
        return self._wait_max_s + self._round * self._timeout_s / 2

    def _signal(self, neighbour: int, message: Ping | Pong | Resend) -> None:
        if not self._is_severed(neighbour, message.round):
            self._links.send([neighbour], encode(message, self._era))

    def _watch(self, first_tick_s: float) -> None:
        self._pace(first_tick_s, TICKS_PER_TIMEOUT)
        self._watchdog.start()

    def _pace(self, tick_s: float, per_timeout: int) -> None:
        self._watchdog.interval_s = min(max(tick_s, TICK_MIN_S), self._timeout_s / per_timeout)

    def _ask(self) -> list[int]:
        self._links.drain()
        watchdog, rounds = self._watchdog, self._round - self._round_at_tick
        self._round_at_tick = self._round
        if rounds:
            self._pace(_ROUNDS_PER_TICK * watchdog.interval_s / rounds, _FLOWING_TICKS_PER_TIMEOUT)
        else:
            self._pace(2 * watchdog.interval_s, TICKS_PER_TIMEOUT)
        awaited = [] if rounds else self.awaited
        if not awaited:
            self._waiting_since_s = watchdog.counted_s
        elif self.on_wait:
            quiet_s = {each: watchdog.quiet_s.get(each, 0.0) for each in awaited}
            self.on_wait(watchdog.counted_s - self._waiting_since_s, quiet_s)
        for neighbour in awaited:
            self._signal(neighbour, Ping(self._due(neighbour)))
        return awaited

    async def _suffer(self, mishaps: Sequence[Mishap], recipients: Collection[int]) -> None:
        """Those of `mishaps` that strike the process."""
        for mishap in mishaps:
            if mishap.kind in ("crash", "freeze") or mishap.seconds >= self._timeout_s / 2:
                # The last round's messages leave first, so that the fault hits the same round every time.
                await self._transit.empty.wait()
                await self.greet(recipients, min(1.0, self._timeout_s / 4))
            if mishap.kind == "slow":
                time.sleep(mishap.seconds)  # noqa: ASYNC251  A stalled process answers no ping either.
            elif mishap.kind in ("crash", "freeze"):
                os.kill(os.getpid(), signal.SIGKILL if mishap.kind == "crash" else signal.SIGSTOP)
