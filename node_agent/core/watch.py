"""A node's watch over its neighbours: it checks each message, and hears and passes on accusations."""

from collections import deque
from collections.abc import Sequence
from typing import Final

import numpy as np
from librt.strings import read_f64_le

from node_agent.core.audit import Breach, audit, audit_neighbourhood
from node_agent.core.events import Detection, Event, Hearsay
from node_agent.core.notary import Notary
from node_agent.core.reading import Reading
from node_agent.core.routine import is_routine
from node_agent.core.rules import Keyring, Place, Rules
from node_agent.core.state import HEADER_BYTES, REGROUP, Layout, Step
from protocol.errors import ProtocolError
from protocol.messages import Malformed, Notice, Round, Story

SILENT: Final = "silent"
NOTICES_MAX: Final = 64

Inbox = dict[int, Round | Malformed]
"""One round's messages by sender. A neighbour that is missing has been silent for too long."""


class Watch:
    def __init__(self, rules: Rules, layout: Layout, place: Place, keyring: Keyring | None) -> None:
        self._rules, self._layout, self._place = rules, layout, place
        self.notary = None
        if rules.detect == "signed":
            if keyring is None:
                raise ValueError("signed detection needs a keyring")
            self.notary = Notary(layout, place.node, keyring)
        self._node, self._size = place.node, rules.size
        self._ordinary = rules.detect == "echo" and not rules.width and rules.chains == 1
        self.auditing = rules.detect != "off"
        self.liars: dict[int, Notice] = {}
        """The nodes that this one holds to be liars. It may be among them."""
        self._passed_on: set[int] = set()
        self._news: deque[Notice] = deque()
        self._last: dict[int, Reading] = {}
        self._said_before = b""
        self.step: Step | None = None
        """The step behind the node's current story."""
        self.weights: dict[int, list[float]] = {}
        """For each neighbour that was in step last round, the weights of the link."""
        self.undivided = False
        """No flood ended last round, so a neighbour that was in step then must still be."""

    def news(self) -> tuple[Notice, ...]:
        """The notices for the next message. Evidence is bulky, so with it there is one a round."""
        if not self._news:
            return ()
        count = min(len(self._news), 1 if self.notary else NOTICES_MAX)
        return tuple(self._news.popleft() for _ in range(count))

    def screen(
        self, own: Story, links: tuple[int, ...], inbox: Inbox, events: list[Event]
    ) -> dict[int, Reading]:
        """The stories of the neighbours that remain, in the order of `links`."""
        node, kept, bearers = self._node, {}, []
        for neighbour in links:
            message = inbox.get(neighbour)
            if message is None:
                events.append(Detection(own.round, node, neighbour, SILENT, "a message", "nothing"))
                continue
            if isinstance(message, Malformed):
                outcome: Reading | Breach | None = Breach("malformed", "a message", message.reason)
            else:
                outcome = self._read(own, neighbour, message)
                if message.notices and not isinstance(outcome, Breach):
                    bearers.append((neighbour, message.notices))
            if isinstance(outcome, Reading):
                kept[neighbour] = outcome
            elif outcome is not None:
                self._declare(own.round, neighbour, outcome, events)
        if bearers and self._rules.detect != "off":
            for neighbour, notices in bearers:
                if breach := self._hear(neighbour, notices):
                    kept.pop(neighbour, None)
                    self._declare(own.round, neighbour, breach, events)
            self._act_on_news(own.round, links, kept, events)
        self._last, self._said_before = kept, own.state
        return kept

    def _read(self, own: Story, neighbour: int, message: Round) -> Reading | Breach | None:
        """None if the neighbour has dropped the link."""
        before = self._last.get(neighbour)
        try:
            now = Reading(self._layout, message.story, self._node, before)
            if now.index < 0:
                return None
            if self.notary:
                self.notary.file(neighbour, message, now.index)
            if self.auditing and (breach := self._audit(own, neighbour, before, now)):
                return breach
            if own.state.startswith(now.header):
                now.check_like(own, self._size)
        except ProtocolError as error:
            return Breach("malformed", "a well-formed story", str(error))
        return now

    def _audit(self, own: Story, neighbour: int, before: Reading | None, now: Reading) -> Breach | None:
        story, notary, step, ours = now.story, self.notary, self.step, self.weights.get(neighbour)
        if (
            self._ordinary
            and before
            and step
            and ours
            and is_routine(self._layout, own, step, self._said_before, ours[0], before, now)
        ):
            return None
        if notary and not notary.is_signed(neighbour):
            return Breach("signature", "a signed story", "a bad signature")
        if before is None and (breach := audit_neighbourhood(now.links, self._place.beyond[neighbour])):
            return breach
        same_step = story.step == own.step
        if breach := audit(self._layout, neighbour, before, now, step if same_step else None):
            return breach
        if before is not None and story.echo[now.index] != self._said_before:
            return Breach("echoed-estimate", *self._contrast(self._said_before, story.echo[now.index]))
        if ours is not None and story.weights:
            for chain, weight in enumerate(ours):
                theirs = read_f64_le(story.weights, 8 * (chain * len(now.links) + now.index))
                if theirs != weight:
                    return Breach("echoed-weight", repr(weight), repr(theirs))
        if now.state[0] != REGROUP and own.state[0] != REGROUP:
            if now.header == own.state[:HEADER_BYTES]:
                if not same_step:
                    return Breach("schedule", "the step that all nodes take", "another step")
            elif self.undivided:
                return Breach("schedule", "the header that all nodes send", "another header")
        if notary is None:
            return None
        return notary.audit_statement(neighbour, now) or notary.audit_vouchers(neighbour, now)

    def _contrast(self, sent: bytes, echoed: bytes) -> tuple[str, str]:
        """The first number in which two states differ."""
        if len(sent) == len(echoed) > HEADER_BYTES:
            count = (self._layout.state_bytes - HEADER_BYTES) // 8
            ours, theirs = (np.frombuffer(each, "<f8", count, HEADER_BYTES) for each in (sent, echoed))
            for at in np.flatnonzero(ours != theirs)[:1]:
                return repr(float(ours[at])), repr(float(theirs[at]))
        return "the state that was sent", "another state"

    def _declare(self, round_: int, neighbour: int, breach: Breach, events: list[Event]) -> None:
        node = self._place.node
        events.append(Detection(round_, node, neighbour, breach.check, breach.expected, breach.received))
        if self._rules.detect == "off":
            return
        notice = Notice(neighbour, node, round_, breach.check)
        if self.notary is None:
            self._pass_on(notice)
        elif breach.provable:
            self._pass_on(notice._replace(evidence=self.notary.evidence(neighbour)))
        self.liars.setdefault(neighbour, notice)

    def _hear(self, neighbour: int, notices: Sequence[Notice]) -> Breach | None:
        notary = self.notary
        if len(notices) > (1 if notary else NOTICES_MAX):
            return Breach("malformed", "fewer notices", f"{len(notices)} notices")
        for notice in notices:
            first_hand = notice.accuser == neighbour
            known = 0 <= notice.accused < self._rules.size and 0 <= notice.accuser < self._rules.size
            if not known or (first_hand and notice.accused not in self._place.beyond[neighbour]):
                return Breach("false-accusation", "an accused neighbour", f"node number {notice.accused}")
            if notary is None:
                self._believe(notice._replace(evidence=()))
            elif not first_hand and not notary.can_judge(notice.accused):
                # Too far away to judge. In our own name we would pass on nothing that we did not see.
                if notice.accuser != self._place.node:
                    self._pass_on(notice)
            elif notary.convicts(notice):
                self._believe(notice)
            elif first_hand:
                return Breach("false-accusation", "evidence of a lie", "evidence that shows none")
        return None

    def _believe(self, notice: Notice) -> None:
        self.liars.setdefault(notice.accused, notice._replace(evidence=()))
        if notice.accuser != self._place.node:
            self._pass_on(notice)

    def _pass_on(self, notice: Notice) -> None:
        if notice.accused not in self._passed_on:
            self._passed_on.add(notice.accused)
            self._news.append(notice)

    def _act_on_news(
        self, round_: int, links: Sequence[int], kept: dict[int, Reading], events: list[Event]
    ) -> None:
        node = self._place.node
        # A denounced node leaves. It would be shut out anyway, and those behind it need the news.
        for accused in [node] if node in self.liars else [each for each in links if each in kept]:
            if notice := self.liars.get(accused):
                events.append(Hearsay(round_, node, notice.accuser, accused, notice.check))
                kept.pop(accused, None)
        if node in self.liars:
            kept.clear()
