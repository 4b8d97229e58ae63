"""Drives one node over its links: gathers each round, mends losses, and tells waiting from dead.

A node that waits pings the neighbours that it waits for, and any live process answers at once. So only the
neighbours of a dead node time out, not those who wait behind them. Frames on a link keep their order, so
an answer that says "I have sent that round" proves a loss, and the message is asked for again.
"""

import asyncio
import os
import signal
import time
from collections.abc import Callable, Collection, Sequence
from typing import Final, Protocol

from node_agent.conduct import Conduct, Mishap
from node_agent.core.events import Event
from protocol.codec import decode, encode
from protocol.errors import ProtocolError, VersionError
from protocol.links import Links
from protocol.messages import Malformed, Message, Ping, Pong, Resend, Round

_TICK_MIN_S: Final = 0.1
_FIRST_TICK_S: Final = 1.0
_TICKS_PER_TIMEOUT: Final = 8
# While rounds flow a tick finds nothing to do, and waking for it costs a good part of a round.
_ROUNDS_PER_TICK: Final = 10
_FLOWING_TICKS_PER_TIMEOUT: Final = 2
# Long frames get extra time, as if the link carried this much a second.
_SLOWEST_BYTES_PER_S: Final = 2e6
# Past the work of this many plain echo entries a round is computed in a thread, so that pings are answered.
_HEAVY_ENTRIES: Final = 1600
# Pings about round 0 ask only whether the link works.
_GREETING: Final = 0


class Driver(Protocol):
    """The program around the node."""

    def may_send(self, round_: int) -> bool:
        """If not, it calls `Lockstep.proceed` once the answer has changed."""

    def completed(self, messages: int, events: list[Event]) -> None:
        """A round is over."""

    def before_mishap(self) -> None:
        """The process may be about to die."""


class Lockstep:
    """`timeout_s` limits a neighbour's silence; `wait_max_s` how long it may answer that it is waiting."""

    def __init__(
        self,
        conduct: Conduct,
        links: Links,
        driver: Driver,
        timeout_s: float,
        wait_max_s: float = float("inf"),
        era: int = 0,
    ) -> None:
        self._conduct, self._node, self._links, self._driver = conduct, conduct.node, links, driver
        self._timeout_s, self._wait_max_s, self._era = timeout_s, wait_max_s, era
        self._loop = asyncio.get_running_loop()
        self._round = self._node.round
        self._expected = frozenset(self._node.links)
        self._inbox: dict[int, Round | Malformed] = {}
        self._early: dict[int, Round | Malformed] = {}
        self._gone: set[int] = set()
        self._sent: tuple[dict[int, bytes | None], dict[int, bytes | None]] = ({}, {})
        """The frames of the last two rounds sent, by the parity of the round."""
        self._last_sent = dict.fromkeys(self._node.links, 0)
        self._spoken = self._running = self._busy = False
        self._quiet_s: dict[int, float] = {}
        self._waited_s = 0.0
        self._timer: asyncio.TimerHandle | None = None
        self._ungreeted: set[int] = set()
        self._greeted = asyncio.Event()
        self._mishap: asyncio.Task[None] | None = None
        place, rules = self._node.place, self._node.rules
        echoed = max(sum(map(len, place.beyond.values())), len(place.links))
        entry_cost = max(1, rules.width // 100) * (4 if rules.detect == "signed" else 1)
        self._heavy = echoed * entry_cost > _HEAVY_ENTRIES
        self._allowance_s = echoed * self._node.layout.state_bytes / _SLOWEST_BYTES_PER_S

    @property
    def awaited(self) -> Collection[int]:
        """The neighbours whose message for the current round has not come."""
        missing = [each for each in self._expected if each not in self._inbox and each not in self._gone]
        return missing if self._spoken else []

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

    def start(self) -> None:
        self._running = True
        self._arm(_FIRST_TICK_S)
        self.proceed()

    def stop(self) -> None:
        """Send no more rounds. Pings and requests for what was sent are still answered."""
        self._running = False
        if self._timer:
            self._timer.cancel()

    def wake(self, round_: int) -> None:
        """Make the node do its last cycle again, if it still rests after `round_`."""
        if not self._busy and self._round == round_ + 1:
            self._node.wake()
            self.proceed()

    def resume(self) -> None:
        """The node's next value has come. If a round is being computed, resuming is left to the driver."""
        if not self._busy:
            self._node.resume()
            self.proceed()

    def give_up(self, neighbour: int) -> None:
        """Wait no longer for a neighbour that is known to be gone. What it has sent still counts."""
        self._gone.add(neighbour)
        self.proceed()

    def frames_wanted(self) -> int:
        """How many more frames it takes before the node can do anything."""
        return len(self._expected) - len(self._inbox) if self._spoken else 1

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

    def on_malformed(self, neighbour: int, reason: str) -> None:
        """The link is authenticated, so the neighbour is to blame. The frame counts as its next message."""
        self._links.refuse("malformed")
        if neighbour in self._expected:
            (self._early if neighbour in self._inbox else self._inbox).setdefault(
                neighbour, Malformed(reason)
            )
            self.proceed()

    def on_message(self, neighbour: int, message: Message) -> None:
        if type(message) is not Round:
            self._on_signal(neighbour, message)
        elif neighbour in self._expected:
            ahead = message.story.round - self._round
            if ahead == 0 and neighbour not in self._inbox:
                self._inbox[neighbour] = message
                if not self._spoken or len(self._inbox) == len(self._expected) or self._gone:
                    self.proceed()
            elif ahead == 1 and neighbour not in self._early:
                self._early[neighbour] = message
                if neighbour not in self._inbox:
                    self._signal(neighbour, Resend(self._round))
            else:
                self._links.refuse("future" if ahead > 1 else "duplicate")

    def _on_signal(self, neighbour: int, message: Message) -> None:
        sent = self._last_sent.get(neighbour, 0)
        if isinstance(message, Ping):
            if neighbour in self._expected or message.round <= sent:
                self._signal(neighbour, Pong(message.round, sent))
        elif isinstance(message, Resend):
            frame = (
                self._sent[message.round % 2].get(neighbour) if sent - 1 <= message.round <= sent else None
            )
            if frame is not None and neighbour not in self._conduct.severed(message.round):
                self._links.send([neighbour], frame)
        elif isinstance(message, Pong):
            if message.round == _GREETING:
                self._ungreeted.discard(neighbour)
                if not self._ungreeted:
                    self._greeted.set()
            elif message.round == self._round and neighbour not in self._inbox:
                if message.sent >= self._round:
                    self._signal(neighbour, Resend(self._round))
                elif self._waited_s < self._wait_max_s:
                    self._quiet_s[neighbour] = 0.0

    def _signal(self, neighbour: int, message: Ping | Pong | Resend) -> None:
        if neighbour not in self._conduct.severed(message.round):
            self._links.send([neighbour], encode(message, self._era))

    def proceed(self) -> None:
        """Send and compute as many rounds as can be."""
        node = self._node
        while self._running and not self._busy:
            if not self._spoken:
                if node.story is None and any(map(node.is_woken_by, self._inbox.values())):
                    node.wake()
                if node.story is None or not self._driver.may_send(self._round):
                    return
                if mishaps := self._conduct.mishaps():
                    self._busy = True
                    self._mishap = self._loop.create_task(self._suffer(mishaps))
                    self._mishap.add_done_callback(self._carry_on)
                    return
                self._speak()
            if len(self._inbox) < len(self._expected) and (not self._gone or self.awaited):
                return
            self._compute()

    def _speak(self) -> None:
        conduct, recipients, round_ = self._conduct, self._node.recipients, self._round
        speech, sent = conduct.speak(), self._sent[round_ % 2]
        withheld = (*conduct.severed(round_), *conduct.lost(round_))
        if isinstance(speech, Round):
            frame = encode(speech, self._era)
            self._links.send(
                [each for each in recipients if each not in withheld] if withheld else recipients, frame
            )
            sent.update(dict.fromkeys(recipients, frame))
        else:
            for neighbour, message in speech.items():
                sent[neighbour] = own = encode(message, self._era) if isinstance(message, Round) else message
                if own is not None and neighbour not in withheld:
                    self._links.send([neighbour], own)
        self._last_sent.update(dict.fromkeys(recipients, round_))
        self._spoken = True

    def _compute(self) -> None:
        node, inbox = self._node, self._inbox
        messages = len(node.recipients)
        self._inbox, self._early = self._early, {}
        self._round += 1
        self._spoken, self._waited_s = False, 0.0
        if self._quiet_s:
            self._quiet_s = {}
        if not self._heavy:
            self._finish(messages, node.advance(inbox))
            return
        self._busy = True
        computing = self._loop.run_in_executor(None, node.advance, inbox)
        computing.add_done_callback(
            lambda done: self._carry_on(done, lambda: self._finish(messages, done.result()))
        )

    def _finish(self, messages: int, events: list[Event]) -> None:
        links = self._node.links
        if len(links) < len(self._expected):
            self._expected = frozenset(links)
            self._inbox = {each: message for each, message in self._inbox.items() if each in self._expected}
            self._early = {each: message for each, message in self._early.items() if each in self._expected}
        self._driver.completed(messages, events)

    def _carry_on(
        self,
        done: asyncio.Future[None] | asyncio.Future[list[Event]],
        first: Callable[[], None] | None = None,
    ) -> None:
        if done.cancelled():
            return
        done.result()
        self._busy = False
        if first:
            first()
        self.proceed()

    async def _suffer(self, mishaps: Sequence[Mishap]) -> None:
        self._driver.before_mishap()
        for mishap in mishaps:
            if mishap.kind in ("crash", "freeze") or mishap.seconds >= self._timeout_s / 2:
                # The last round's messages leave first, so that the fault hits the same round every time.
                await self.greet(self._node.recipients, min(1.0, self._timeout_s / 4))
            if mishap.kind == "slow":
                time.sleep(mishap.seconds)  # noqa: ASYNC251  A stalled process answers no ping either.
            elif mishap.kind != "reset":
                os.kill(os.getpid(), signal.SIGKILL if mishap.kind == "crash" else signal.SIGSTOP)
        self._speak()
        for mishap in mishaps:
            if mishap.kind == "reset":
                self._links.redial(mishap.neighbour)

    def _arm(self, tick_s: float, per_timeout: int = _TICKS_PER_TIMEOUT) -> None:
        tick_s = min(max(tick_s, _TICK_MIN_S), self._timeout_s / per_timeout)
        self._timer = self._loop.call_later(
            tick_s, self._tick, tick_s, self._loop.time(), self._round, self._spoken
        )

    def _tick(self, tick_s: float, since: float, round_: int, spoken: bool) -> None:
        elapsed_s = max(self._loop.time() - since, tick_s)
        self._links.drain()
        if not self._running:
            return
        if self._round > round_:
            self._arm(_ROUNDS_PER_TICK * elapsed_s / (self._round - round_), _FLOWING_TICKS_PER_TIMEOUT)
            return
        if spoken and self._spoken:
            # A late timer means that the machine is overloaded or was paused. Such time counts for little.
            self._wait(tick_s * tick_s / (4 * elapsed_s - 3 * tick_s))
        if self._running:
            self._arm(2 * tick_s)

    def _wait(self, seconds: float) -> None:
        self._waited_s += seconds
        awaited = self.awaited
        for neighbour in awaited:
            # Silence counts from the first ping.
            self._quiet_s[neighbour] = self._quiet_s.get(neighbour, -seconds) + seconds
            self._signal(neighbour, Ping(self._round))
        if all(self._quiet_s[neighbour] >= self._timeout_s + self._allowance_s for neighbour in awaited):
            self._compute()
            self.proceed()
