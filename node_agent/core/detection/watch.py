"""A node's watch over its neighbours: it checks each message, and drops the senders of those that fail."""

from collections.abc import Callable, Sequence
from typing import Final

from node_agent.core.detection.audit import Auditor, audit_links, audit_shape, malformed
from node_agent.core.detection.gaps import Arrears, Past, Said, missed_rounds
from node_agent.core.detection.notary import Notary
from node_agent.core.detection.notices import Noticeboard
from node_agent.core.detection.shadow import Shadow
from node_agent.core.events import Detection, Event, Hearsay
from node_agent.core.parts import Breach, Replica
from node_agent.core.reading import ABSENT, Reading, Schemas
from node_agent.core.rules import Keyring, Place, Rules
from node_agent.core.state import REGROUP, has_fields, is_unsteady, lost_links, phase_of
from node_agent.core.updates import Updates
from protocol.errors import ProtocolError
from protocol.messages import Malformed, Notice, Round, Story
from protocol.packing import unpack_floats, unpack_nodes

Inbox = dict[int, Round | Malformed | None]
"""One round's messages by sender. A missing neighbour has been silent; None stands for a lost carrier."""

_UNSIGNED: Final = Breach("signature", "a signed story", "a bad signature")


class Watch:
    """`own` is the node itself, and `replicate` makes an honest node for a neighbour's place."""

    def __init__(
        self,
        rules: Rules,
        place: Place,
        own: Replica,
        replicate: Callable[[Place], Replica],
        updates: Updates,
        keyring: Keyring | None,
    ) -> None:
        self._rules, self._place, self._own, self._replicate = rules, place, own, replicate
        self._node, self._auditor = place.node, Auditor(updates)
        self._schemas: Schemas = self._auditor.schema
        self._heeding = self._auditing = rules.detect != "off"
        signed = self._signed = rules.detect == "signed"
        if signed and keyring is None:
            raise ValueError("signed detection needs a keyring")
        self.notary: Notary | None = None
        if keyring is not None and self._auditing:
            self.notary = Notary(self._auditor, own, place.node, keyring, signed)
        self._signing = signed
        """The notary has work in this round."""
        self.board = Noticeboard(rules.size, place, self.notary if signed else None)
        self._shadows: dict[int, Shadow] = {}
        self._last: dict[int, Reading] = {}
        """Each neighbour's latest story that has passed."""
        self._kept: dict[int, Reading] = {}
        self._unused: dict[int, Reading] = {}
        """Stories of this round that came, and yet count as missing."""
        self._news: list[tuple[int, tuple[Notice, ...]]] = []
        self._said: Said | None = None
        self._past, self.arrears = Past(), Arrears()
        self._unsteady = False
        self.troubled = False
        """The round that was screened last showed some sign of an outage."""

    def look_away(self) -> None:
        """Audit and accuse no one any more. Unusable messages still drop a link."""
        self._auditing = False

    def vouchers(self) -> tuple[bytes, ...]:
        """For the next story."""
        return self.notary.vouchers(self._kept) if self.notary is not None and self._signing else ()

    def seal(self, story: Story, notices: tuple[Notice, ...]) -> Round:
        if self.notary is not None and self._signing:
            return self.notary.seal(story, notices)
        return Round(story, notices)

    def screen(
        self, own: Story, links: tuple[int, ...], inbox: Inbox, events: list[Event]
    ) -> dict[int, Reading]:
        """The stories of the neighbours that remain, or ABSENT, in the order of `links`."""
        kept: dict[int, Reading] = {}
        self._unsteady = self.troubled = is_unsteady(own.state)
        for link, neighbour in enumerate(links):
            message = inbox.get(neighbour)
            if message is None:
                outcome: Reading | Breach | None = ABSENT
            elif isinstance(message, Malformed):
                outcome = Breach("malformed", "a message", message.reason)
            else:
                outcome = self._read(own, neighbour, link, message)
            if isinstance(outcome, Reading):
                kept[neighbour] = outcome
                if outcome is ABSENT or outcome.unsteady or outcome.deaf:
                    self.troubled = True
            elif outcome is not None:
                self._declare(own.round, neighbour, outcome, events)
        if self._news:
            self._hear_notices(own.round, links, kept, events)
        if self._signed and self._auditing:
            self._hear_of_losses(own.round, kept, events)
        return kept

    def close(self, own: Story, links: tuple[int, ...], kept: dict[int, Reading]) -> None:
        """The round is over, and of `links` only those of `kept` remain."""
        if self.notary is not None and (self._signing or self.troubled or _has_wave(own, kept)):
            self._signing = self.notary.close_round(own, kept, self.troubled)
        if len(kept) < len(links):
            self._shadows = {each: shadow for each, shadow in self._shadows.items() if each in kept}
            self._last = {each: last for each, last in self._last.items() if each in kept}
        said = Said(own, links)
        if self._heeding and (self.troubled or self._past.rounds):
            self.arrears.note(own.round, {each: self._unused.get(each, kept[each]) for each in kept})
            first = min([self._last_round(each) for each in kept if kept[each] is ABSENT] or [own.round + 1])
            self._past.keep([self._said, said] if self._said else [said], first)
            self._unused.clear()
        elif self.arrears.oldest or self.arrears.owed:
            self.arrears.note(own.round, kept)
        self._kept, self._said = kept, said

    def _last_round(self, neighbour: int) -> int:
        last = self._last.get(neighbour)
        return 0 if last is None else last.story.round

    def _read(self, own: Story, neighbour: int, link: int, message: Round) -> Reading | Breach | None:
        """None if the neighbour has dropped the link."""
        story, before = message.story, self._last.get(neighbour)
        try:
            now = Reading(self._schemas, story, self._node, before)
            if now.index < 0:
                self._bear(neighbour, message)
                return None
            if self._auditing and (0 if before is None else before.story.round) < own.round - 1:
                caught_up = self._catch_up(own.round, neighbour, message)
                if caught_up is not None:
                    self._unused[neighbour] = now
                    return caught_up
                before = self._last[neighbour]
            notary = self.notary if self._signing or now.unsteady else None
            signed = True
            if notary is not None and (self._unsteady or notary.is_due(now)):
                signed = notary.file(neighbour, message, now) or not self._auditing
                if not signed and notary.is_due(now):
                    return _UNSIGNED
            if self._auditing and (breach := self._audit(neighbour, link, before, now, self._said)):
                return breach
            in_step = own.state.startswith(now.header)
            if in_step:
                now.share = self._own.take(story, now.index, link)
            if notary and self._auditing and (breach := notary.audit(neighbour, before, now, in_step)):
                return breach
        except ProtocolError as error:
            return malformed(error)
        self._last[neighbour] = now
        self._bear(neighbour, message)
        if signed:
            return now
        # It has not heard of the outage yet, and this node could not vouch for its story.
        self._unused[neighbour] = now
        return ABSENT

    def _catch_up(self, round_: int, neighbour: int, message: Round) -> Reading | Breach | None:
        """Check the stories that were missed. None if all is well, and ABSENT while some are lacking."""
        last, notary = self._last_round(neighbour), self.notary
        missed = missed_rounds(message, last + 1, round_) if max(last, 1) in self._past.rounds else None
        for each in missed or ():
            before = self._last.get(neighbour)
            now = Reading(self._schemas, each.story, self._node, before)
            if now.index < 0:
                raise ProtocolError("missed: a story without this link")
            if self._signed and notary is not None and not notary.file(neighbour, each, now):
                return _UNSIGNED
            breach = self._audit(neighbour, 0, before, now, self._past.rounds.get(each.story.round - 1))
            if breach := breach or (notary.audit(neighbour, before, now, False) if notary else None):
                return breach
            self._last[neighbour] = now
            self._bear(neighbour, each)
        return None if missed else ABSENT

    def _bear(self, neighbour: int, message: Round) -> None:
        if message.notices and self._heeding:
            self._news.append((neighbour, message.notices))

    def _hear_notices(
        self, round_: int, links: tuple[int, ...], kept: dict[int, Reading], events: list[Event]
    ) -> None:
        news, self._news = self._news, []
        for neighbour, notices in news:
            if breach := self.board.hear(neighbour, notices):
                kept.pop(neighbour, None)
                self._declare(round_, neighbour, breach, events)
        self._act_on_news(round_, links, kept, events)

    def _audit(
        self, neighbour: int, link: int, before: Reading | None, now: Reading, said: Said | None
    ) -> Breach | None:
        """`said` is of the round before that of `now`, when the link most likely stood at `link`."""
        if before is None:
            if breach := audit_links(now.links, self._place.beyond[neighbour]):
                return breach
            self._shadows[neighbour] = Shadow(
                self._rules, self._replicate(self._place_of(neighbour, now.story))
            )
        elif breach := audit_shape(before, now):
            return breach
        if said is not None and said.links[link] != neighbour:
            link = said.links.index(neighbour)
        breach = self._shadows[neighbour].check(now, None if said is None else said.story, link)
        # Where two stories are enough to show the lie, they can be evidence.
        return breach and (self._auditor.audit(neighbour, before, now) or breach)

    def _place_of(self, neighbour: int, first: Story) -> Place:
        links, beyond = unpack_nodes(first.links), dict.fromkeys(self._place.beyond[neighbour], ())
        if self._place.given is None:
            return Place(neighbour, links, beyond)
        count = len(links) * has_fields(first.state)
        return Place(neighbour, links, beyond, tuple(unpack_floats(first.offers, count, "offers")))

    def _hear_of_losses(self, round_: int, kept: dict[int, Reading], events: list[Event]) -> None:
        """Only under `signed`, where no one but a link's own end can have listed it as lost."""
        waves = [each.state for each in kept.values() if each.phase == REGROUP]
        for dropper, other in sorted({link for state in waves for link in lost_links(state)}):
            # Over a link that is down, an honest node cannot say that it has dropped it.
            if other == self._node and kept.pop(dropper, ABSENT) is not ABSENT:
                breach = Breach("equivocation", "one story for all", "word that it has dropped this link")
                self._declare(round_, dropper, breach, events)

    def _declare(self, round_: int, neighbour: int, breach: Breach, events: list[Event]) -> None:
        events.append(
            Detection(round_, self._node, neighbour, breach.check, breach.expected, breach.received)
        )
        if self._auditing:
            self.board.accuse(neighbour, round_, breach)

    def _act_on_news(
        self, round_: int, links: Sequence[int], kept: dict[int, Reading], events: list[Event]
    ) -> None:
        node, liars = self._node, self.board.liars
        # A denounced node leaves. It would be shut out anyway, and those behind it need the news.
        for accused in [node] if node in liars else [each for each in links if each in kept]:
            if notice := liars.get(accused):
                events.append(Hearsay(round_, node, notice.accuser, accused, notice.check))
                kept.pop(accused, None)
        if node in liars:
            kept.clear()


def _has_wave(own: Story, kept: dict[int, Reading]) -> bool:
    return phase_of(own.state) == REGROUP or any(each.phase == REGROUP for each in kept.values())
