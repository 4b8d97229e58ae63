"""Drives one node's core over its links: sends each round, gathers it, and computes the next.

A link that falls silent costs one timeout. The node then goes on sending on it, and waits for it again once
it hears the neighbour in a round near its own.
"""

import asyncio
from collections.abc import Callable, Sequence
from functools import partial
from typing import Final, Protocol

from node_agent.core.detection.watch import Inbox
from node_agent.core.events import Event
from node_agent.core.node import update_for
from node_agent.runtime.conduct import CLEAR, Conduct, Mishap
from node_agent.runtime.courier import SLOWEST_BYTES_PER_S, Courier
from protocol.codec import encode
from protocol.links import Links
from protocol.messages import Malformed, Marker, Message, Pong, Resend, Round

_FIRST_TICK_S: Final = 1.0
# Past the work of this many plain echo entries a round is computed in a thread, so that pings are answered.
_HEAVY_ENTRIES: Final = 1600
_KEPT: Final = 2
NEAR_ROUNDS: Final = 16
"""How far the ends of a silent link may drift apart, and still get back in step. It bounds what is held."""


class Driver(Protocol):
    """The program around the node."""

    def may_send(self, round_: int) -> bool:
        """If not, it calls `Lockstep.proceed` once the answer has changed."""

    def completed(self, messages: int, events: list[Event]) -> None:
        """A round is over."""

    def before_mishap(self) -> None:
        """The process may be about to die."""


class _Nobody:
    """A round may still be in its thread when the driver goes."""

    def may_send(self, round_: int) -> bool:
        return False

    def completed(self, messages: int, events: list[Event]) -> None:
        pass

    def before_mishap(self) -> None:
        pass


class Lockstep(Courier):
    """A frame's number is its round, and a neighbour that waits for this node is at most one ahead."""

    def __init__(
        self,
        conduct: Conduct,
        links: Links,
        driver: Driver,
        timeout_s: float,
        wait_max_s: float = float("inf"),
        era: int = 0,
    ) -> None:
        super().__init__(links, conduct.node.links, timeout_s, wait_max_s, era, _KEPT)
        self._conduct, self._node, self._driver = conduct, conduct.node, driver
        self._inbox: Inbox = {}
        """A marker lies in it as None."""
        self._early: dict[int, Inbox] = {}
        """By round."""
        self._silent: set[int] = set()
        self._passed: dict[int, int] = {}
        """For neighbours that went on without this node: the last round that they cannot send again."""
        self._conditions = CLEAR
        self._spoken = self._running = self._busy = False
        self._mishap: asyncio.Task[None] | None = None
        place, rules = self._node.place, self._node.rules
        echoed = max(sum(map(len, place.beyond.values())), len(place.links))
        widest = update_for(rules).schema
        entry_cost = max(1, widest.width // 100) * (4 if rules.detect == "signed" else 1)
        self._heavy = echoed * entry_cost > _HEAVY_ENTRIES
        self._watchdog.patience_s += echoed * widest.state_bytes / SLOWEST_BYTES_PER_S

    def _due(self, neighbour: int) -> int:
        if not self._spoken or neighbour in self._inbox or neighbour in self._silent:
            return 0
        return self._round if self._passed.get(neighbour, 0) < self._round else 0

    def _awaits_all(self) -> bool:
        return not (self._gone or self._silent or self._passed)

    def _is_severed(self, neighbour: int, number: int) -> bool:
        return neighbour in self._conduct.severed(number)

    def _on_silent(self, neighbours: list[int]) -> None:
        self._silent.update(neighbours)
        self.proceed()

    def start(self) -> None:
        self._running = True
        self._watch(_FIRST_TICK_S)
        self.proceed()

    def stop(self) -> None:
        """Send no more rounds. Pings and requests for what was sent are still answered."""
        self._running = False
        self._watchdog.stop()

    def end(self) -> None:
        """Stop, and let go of the driver: the collector of cycles would let hundreds of nodes pile up."""
        self.stop()
        self._watchdog.end()
        self._driver = _Nobody()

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
        return len(self._expected) - len(self._inbox) if self._spoken and self._awaits_all() else 1

    def on_malformed(self, neighbour: int, reason: str) -> None:
        """The frame counts as the neighbour's next message."""
        self._links.refuse("malformed")
        if neighbour in self._expected:
            inbox = self._early.setdefault(self._round + 1, {}) if neighbour in self._inbox else self._inbox
            inbox.setdefault(neighbour, Malformed(reason))
            self.proceed()

    def on_message(self, neighbour: int, message: Message) -> None:
        if type(message) is Round:
            self._take(neighbour, message.story.round, message)
        elif type(message) is Marker:
            self._take(neighbour, message.round, None)
        elif type(message) is Pong and self._is_too_late(neighbour, message):
            self._passed[neighbour] = message.sent - _KEPT
            self.proceed()
        else:
            self._on_signal(neighbour, message)

    def _is_too_late(self, neighbour: int, pong: Pong) -> bool:
        return neighbour in self._expected and 0 < self._due(neighbour) == pong.round <= pong.sent - _KEPT

    def _take(self, neighbour: int, round_: int, message: Round | None) -> None:
        if neighbour not in self._expected:
            return
        ahead, was_silent = round_ - self._round, neighbour in self._silent
        if was_silent and abs(ahead) <= NEAR_ROUNDS:
            self._silent.remove(neighbour)
        if ahead == 0 and neighbour not in self._inbox:
            self._inbox[neighbour] = message
            if not self._spoken or len(self._inbox) == len(self._expected) or not self._awaits_all():
                self.proceed()
        elif 0 < ahead <= NEAR_ROUNDS and neighbour not in self._early.setdefault(round_, {}):
            self._early[round_][neighbour] = message
            if ahead >= _KEPT:
                self._passed[neighbour] = round_ - _KEPT
                self.proceed()
            elif neighbour not in self._inbox:
                self._signal(neighbour, Resend(self._round))
        elif not was_silent:
            self._links.refuse("future" if ahead > NEAR_ROUNDS else "duplicate")

    def proceed(self) -> None:
        """Send and compute as many rounds as can be."""
        node = self._node
        while self._running and not self._busy:
            if not self._spoken:
                if node.story is None and self._is_called():
                    node.wake()
                if node.story is None or not self._driver.may_send(self._round):
                    return
                if mishaps := self._conduct.mishaps():
                    self._busy = True
                    self._mishap = self._loop.create_task(self._speak_despite(mishaps))
                    self._mishap.add_done_callback(self._carry_on)
                    return
                self._speak()
            if len(self._inbox) < len(self._expected) and (self._awaits_all() or self.awaited):
                return
            self._compute()

    def _is_called(self) -> bool:
        """Whether a neighbour needs this resting node in another round."""
        node = self._node
        missed = any(each not in self._inbox for each in self._passed)
        return any(map(node.is_woken_by, self._inbox.values())) or (missed and node.is_woken_by(None))

    def _speak(self) -> None:
        recipients, round_ = self._node.recipients, self._round
        speech, self._conditions = self._conduct.speak(), self._conduct.conditions()
        self._spoken = True
        if isinstance(speech, Round) and self._conditions is CLEAR and not self._transit.held:
            frame = encode(speech, self._era)
            self._links.send(recipients, frame)
            self._sent[round_ % _KEPT].update(dict.fromkeys(recipients, frame))
            self._last_sent.update(dict.fromkeys(recipients, round_))
            return
        # Most recipients get the same message.
        frames: dict[int, bytes] = {}
        for neighbour in recipients:
            said = speech if isinstance(speech, Round) else speech[neighbour]
            if neighbour in self._conditions.down:
                said = None
            if id(said) not in frames:
                frames[id(said)] = (
                    said if isinstance(said, bytes) else encode(said or Marker(round_), self._era)
                )
            self._post(neighbour, frames[id(said)])

    def _post(self, neighbour: int, frame: bytes) -> None:
        severed, _, _, lost, delays_s = self._conditions
        gets_through = neighbour not in severed and neighbour not in lost
        if neighbour in delays_s or neighbour in self._transit.held:
            send = partial(self._send, neighbour, self._round, frame, gets_through)
            self._transit.hold(neighbour, delays_s.get(neighbour, 0.0), send)
        else:
            self._send(neighbour, self._round, frame, gets_through)

    def _send(self, neighbour: int, round_: int, frame: bytes, gets_through: bool) -> None:
        """Until now a ping was told that the frame is yet to come, so a delay is not taken for silence."""
        self._sent[round_ % _KEPT][neighbour], self._last_sent[neighbour] = frame, round_
        if gets_through:
            self._links.send([neighbour], frame)

    def _compute(self) -> None:
        node, inbox = self._node, self._inbox
        if None in inbox.values() or self._conditions.flapped:
            # Only this node's own plan can tell it of a lost carrier. Any other marker stands for silence.
            inbox = {each: message for each, message in inbox.items() if message is not None}
            inbox.update({each: None for each in self._conditions.flapped if each in self._expected})
        messages, gone = len(node.recipients), tuple(self._gone)
        self._round += 1
        self._inbox = self._early.pop(self._round, {})
        if self._passed:
            self._passed = {each: last for each, last in self._passed.items() if last >= self._round}
        self._spoken = False
        if not self._heavy:
            self._finish(messages, self._conduct.advance(inbox, gone))
            return
        self._busy = True
        computing = self._loop.run_in_executor(None, self._conduct.advance, inbox, gone)
        computing.add_done_callback(
            lambda done: self._carry_on(done, lambda: self._finish(messages, done.result()))
        )

    def _finish(self, messages: int, events: list[Event]) -> None:
        links = self._node.links
        if len(links) < len(self._expected):
            dropped, self._expected = self._expected.difference(links), frozenset(links)
            self._silent -= dropped
            for neighbour in dropped:
                self._passed.pop(neighbour, None)
                for inbox in (self._inbox, *self._early.values()):
                    inbox.pop(neighbour, None)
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
