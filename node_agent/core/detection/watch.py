"""A node's watch over its neighbours: it checks each message, and drops the senders of those that fail."""

from collections.abc import Callable, Sequence

from node_agent.core.detection.audit import Auditor, audit_links, audit_shape, malformed
from node_agent.core.detection.notary import Notary
from node_agent.core.detection.notices import Noticeboard
from node_agent.core.detection.shadow import Shadow
from node_agent.core.events import SILENT, Detection, Event, Hearsay
from node_agent.core.parts import Breach, Replica, Update
from node_agent.core.reading import Reading
from node_agent.core.rules import Keyring, Place, Rules
from node_agent.core.state import REGROUP, Schema, has_fields, lost_links, phase_of
from protocol.errors import ProtocolError
from protocol.messages import Malformed, Notice, Round, Story
from protocol.packing import unpack_floats, unpack_nodes

Inbox = dict[int, Round | Malformed | None]
"""One round's messages by sender. A missing neighbour has been silent; None stands for a lost carrier."""


class Watch:
    """`own` is the node itself, and `replicate` makes an honest node for a neighbour's place."""

    def __init__(
        self,
        rules: Rules,
        place: Place,
        own: Replica,
        replicate: Callable[[Place], Replica],
        updates: Callable[[int], Update],
        keyring: Keyring | None,
    ) -> None:
        self._rules, self._place, self._own, self._replicate = rules, place, own, replicate
        self._node, self._auditor = place.node, Auditor(updates)
        self._schemas: Callable[[int], Schema] = self._auditor.schema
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
        self._said: Story | None = None
        self._said_to: tuple[int, ...] = ()

    def look_away(self) -> None:
        """Audit and accuse no one any more. Unusable messages and silence still drop a link."""
        self._auditing = False

    def vouchers(self) -> tuple[bytes, ...]:
        """For the next story."""
        return self.notary.vouchers(self._last) if self.notary is not None and self._signing else ()

    def seal(self, story: Story, notices: tuple[Notice, ...]) -> Round:
        if self.notary is not None and self._signing:
            return self.notary.seal(story, notices)
        return Round(story, notices)

    def screen(
        self, own: Story, links: tuple[int, ...], inbox: Inbox, events: list[Event]
    ) -> dict[int, Reading]:
        """The stories of the neighbours that remain, in the order of `links`."""
        node, kept, bearers = self._node, {}, []
        for link, neighbour in enumerate(links):
            message = inbox.get(neighbour)
            if message is None:
                events.append(Detection(own.round, node, neighbour, SILENT, "a message", "nothing"))
                continue
            if isinstance(message, Malformed):
                outcome: Reading | Breach | None = Breach("malformed", "a message", message.reason)
            else:
                outcome = self._read(own, neighbour, link, len(links), message)
                if message.notices and not isinstance(outcome, Breach):
                    bearers.append((neighbour, message.notices))
            if isinstance(outcome, Reading):
                kept[neighbour] = outcome
            elif outcome is not None:
                self._declare(own.round, neighbour, outcome, events)
        if bearers and self._heeding:
            for neighbour, notices in bearers:
                if breach := self.board.hear(neighbour, notices):
                    kept.pop(neighbour, None)
                    self._declare(own.round, neighbour, breach, events)
            self._act_on_news(own.round, links, kept, events)
        if self._signed and self._auditing:
            self._hear_of_losses(own.round, kept, events)
        if self.notary is not None and (self._signing or _has_wave(own, kept)):
            self._signing = self.notary.close_round(own, kept)
        if len(kept) < len(links):
            self._shadows = {each: shadow for each, shadow in self._shadows.items() if each in kept}
        self._last, self._said, self._said_to = kept, own, links
        return kept

    def _read(
        self, own: Story, neighbour: int, link: int, degree: int, message: Round
    ) -> Reading | Breach | None:
        """None if the neighbour has dropped the link."""
        before, story = self._last.get(neighbour), message.story
        notary = self.notary if self._signing else None
        try:
            now = Reading(self._schemas, story, self._node, before)
            if now.index < 0:
                return None
            if notary is not None and (breach := notary.file(neighbour, message, now)) and self._auditing:
                return breach
            if self._auditing:
                index = (
                    link if degree == len(self._said_to) or before is None else self._said_to.index(neighbour)
                )
                if breach := self._audit(neighbour, index, before, now):
                    return breach
            in_step = own.state.startswith(now.header)
            if in_step:
                now.share = self._own.take(story, now.index, link)
            if notary is not None and self._auditing:
                return notary.audit(neighbour, now, in_step) or now
        except ProtocolError as error:
            return malformed(error)
        return now

    def _audit(self, neighbour: int, index: int, before: Reading | None, now: Reading) -> Breach | None:
        if before is None:
            if breach := audit_links(now.links, self._place.beyond[neighbour]):
                return breach
            self._shadows[neighbour] = Shadow(
                self._rules, self._replicate(self._place_of(neighbour, now.story))
            )
        elif breach := audit_shape(before, now):
            return breach
        breach = self._shadows[neighbour].check(now, self._said, index)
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
            if other == self._node and dropper in kept:
                del kept[dropper]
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
