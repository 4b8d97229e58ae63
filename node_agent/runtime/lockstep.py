"""Drives one node's core over its links: sends each round, gathers it, and computes the next."""

import asyncio
from collections.abc import Callable, Sequence
from typing import Final, Protocol

from node_agent.core.detection.watch import Inbox
from node_agent.core.events import Event
from node_agent.core.node import update_for
from node_agent.runtime.conduct import Conduct, Mishap
from node_agent.runtime.courier import SLOWEST_BYTES_PER_S, Courier
from protocol.codec import encode
from protocol.links import Links
from protocol.messages import Malformed, Message, Resend, Round

_FIRST_TICK_S: Final = 1.0
# Past the work of this many plain echo entries a round is computed in a thread, so that pings are answered.
_HEAVY_ENTRIES: Final = 1600


class Driver(Protocol):
    """The program around the node."""

    def may_send(self, round_: int) -> bool:
        """If not, it calls `Lockstep.proceed` once the answer has changed."""

    def completed(self, messages: int, events: list[Event]) -> None:
        """A round is over."""

    def before_mishap(self) -> None:
        """The process may be about to die."""


class Lockstep(Courier):
    """A frame's number is its round, and a neighbour is at most one ahead."""

    def __init__(
        self,
        conduct: Conduct,
        links: Links,
        driver: Driver,
        timeout_s: float,
        wait_max_s: float = float("inf"),
        era: int = 0,
    ) -> None:
        super().__init__(links, conduct.node.links, timeout_s, wait_max_s, era, 2)
        self._conduct, self._node, self._driver = conduct, conduct.node, driver
        self._inbox: Inbox = {}
        self._early: Inbox = {}
        self._spoken = self._running = self._busy = False
        self._mishap: asyncio.Task[None] | None = None
        place, rules = self._node.place, self._node.rules
        echoed = max(sum(map(len, place.beyond.values())), len(place.links))
        widest = update_for(rules).schema
        entry_cost = max(1, widest.width // 100) * (4 if rules.detect == "signed" else 1)
        self._heavy = echoed * entry_cost > _HEAVY_ENTRIES
        self._watchdog.patience_s += echoed * widest.state_bytes / SLOWEST_BYTES_PER_S

    def _due(self, neighbour: int) -> int:
        return self._round if self._spoken and neighbour not in self._inbox else 0

    def _is_severed(self, neighbour: int, number: int) -> bool:
        return neighbour in self._conduct.severed(number)

    def _on_silent(self, neighbours: list[int]) -> None:
        if len(neighbours) == len(self.awaited):
            self._compute()
            self.proceed()

    def start(self) -> None:
        self._running = True
        self._watch(_FIRST_TICK_S)
        self.proceed()

    def stop(self) -> None:
        """Send no more rounds. Pings and requests for what was sent are still answered."""
        self._running = False
        self._watchdog.stop()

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
        return len(self._expected) - len(self._inbox) if self._spoken else 1

    def on_malformed(self, neighbour: int, reason: str) -> None:
        """The frame counts as the neighbour's next message."""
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
                    self._mishap = self._loop.create_task(self._speak_despite(mishaps))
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
        self._spoken = False
        if not self._heavy:
            self._finish(messages, self._conduct.advance(inbox))
            return
        self._busy = True
        computing = self._loop.run_in_executor(None, self._conduct.advance, inbox)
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

    async def _speak_despite(self, mishaps: Sequence[Mishap]) -> None:
        self._driver.before_mishap()
        await self._suffer(mishaps, self._node.recipients)
        self._speak()
        for mishap in mishaps:
            if mishap.kind == "reset":
                self._links.redial(mishap.neighbour)
