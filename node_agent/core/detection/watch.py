"""A node's watch over its neighbours: it checks each message, and drops the senders of those that fail.

The checks of the echoed estimate and weight are the second and third conditions of the paper's detection
algorithm, in section 7.2.
"""

from collections.abc import Sequence

from librt.strings import read_f64_le

from node_agent.core.detection.audit import Auditor, audit_links, malformed
from node_agent.core.detection.notary import Notary
from node_agent.core.detection.notices import Noticeboard
from node_agent.core.events import SILENT, Detection, Event, Hearsay
from node_agent.core.parts import Algorithm, Breach, Restarts, Update
from node_agent.core.reading import Reading
from node_agent.core.rules import Keyring, Place, Rules
from node_agent.core.state import HEADER_BYTES, REGROUP, phase_of
from protocol.errors import ProtocolError
from protocol.messages import Malformed, Round, Story

Inbox = dict[int, Round | Malformed]
"""One round's messages by sender. A neighbour that is missing has been silent for too long."""


class Watch:
    def __init__(
        self, rules: Rules, place: Place, update: Update, restarts: Restarts, keyring: Keyring | None
    ) -> None:
        self._place, self._node, self._schema = place, place.node, update.schema
        self._auditor = Auditor(update, restarts)
        self.notary: Notary | None = None
        if rules.detect == "signed":
            if keyring is None:
                raise ValueError("signed detection needs a keyring")
            self.notary = Notary(self._auditor, rules.chains, place.node, keyring)
        self.board = Noticeboard(rules.size, place, self.notary)
        self._accusing = self._auditing = rules.detect != "off"
        self._last: dict[int, Reading] = {}
        self._said_before = b""
        self._weights: dict[int, list[float]] = {}
        self._undivided = False

    def expect_weights(self, weights: dict[int, list[float]]) -> None:
        """For each neighbour that was in step last round, the link's weight in each chain."""
        self._weights = weights

    def expect_same_header(self, undivided: bool) -> None:
        """If no flood ended last round, a neighbour that was in step then must still be."""
        self._undivided = undivided

    def look_away(self) -> None:
        """Audit no one any more. Unusable messages and silence still drop a link."""
        self._auditing = False

    def screen(
        self,
        own: Story,
        links: tuple[int, ...],
        algorithm: Algorithm | None,
        inbox: Inbox,
        events: list[Event],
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
                outcome = self._read(own, algorithm, neighbour, message)
                if message.notices and not isinstance(outcome, Breach):
                    bearers.append((neighbour, message.notices))
            if isinstance(outcome, Reading):
                kept[neighbour] = outcome
            elif outcome is not None:
                self._declare(own.round, neighbour, outcome, events)
        if bearers and self._accusing:
            for neighbour, notices in bearers:
                if breach := self.board.hear(neighbour, notices):
                    kept.pop(neighbour, None)
                    self._declare(own.round, neighbour, breach, events)
            self._act_on_news(own.round, links, kept, events)
        self._last, self._said_before = kept, own.state
        return kept

    def _read(
        self, own: Story, algorithm: Algorithm | None, neighbour: int, message: Round
    ) -> Reading | Breach | None:
        """None if the neighbour has dropped the link."""
        before, story = self._last.get(neighbour), message.story
        try:
            now = Reading(self._schema, story, self._node, before)
            if now.index < 0:
                return None
            if self.notary is not None:
                self.notary.file(neighbour, message, now.index)
            in_step = own.state.startswith(now.header)
            if self._auditing and (breach := self._audit(own, neighbour, before, now, in_step)):
                return breach
            if in_step and algorithm is not None:
                algorithm.check(story)
                now.share = algorithm.rule.share(story, now.index)
        except ProtocolError as error:
            return malformed(error)
        return now

    def _audit(
        self, own: Story, neighbour: int, before: Reading | None, now: Reading, in_step: bool
    ) -> Breach | None:
        story, notary = now.story, self.notary
        if notary is not None and not notary.is_signed(neighbour):
            return Breach("signature", "a signed story", "a bad signature")
        if before is None and (breach := audit_links(now.links, self._place.beyond[neighbour])):
            return breach
        if breach := self._auditor.audit(neighbour, before, now):
            return breach
        if before is not None and story.echo[now.index] != self._said_before:
            return self._contrast(self._said_before, story.echo[now.index])
        if story.weights and (ours := self._weights.get(neighbour)) is not None:
            for chain, weight in enumerate(ours):
                at = 8 * (chain * len(now.links) + now.index)
                if len(story.weights) != 8 * len(ours) * len(now.links):
                    raise ProtocolError("weights: not one for each link")
                if (theirs := read_f64_le(story.weights, at)) != weight:
                    return Breach("echoed-weight", repr(weight), repr(theirs))
        if now.phase != REGROUP and phase_of(own.state) != REGROUP:
            if in_step and story.step != own.step:
                return Breach("schedule", "the step that all nodes take", "another step")
            if not in_step and self._undivided:
                return Breach("schedule", "the header that all nodes send", "another header")
        if notary is None:
            return None
        return notary.audit_statement(neighbour, now) or notary.audit_vouchers(neighbour, now)

    def _contrast(self, sent: bytes, echoed: bytes) -> Breach:
        if len(sent) == len(echoed) > HEADER_BYTES and (found := self._schema.first_difference(sent, echoed)):
            return Breach("echoed-estimate", repr(found[1]), repr(found[2]))
        return Breach("echoed-estimate", "the state that was sent", "another state")

    def _declare(self, round_: int, neighbour: int, breach: Breach, events: list[Event]) -> None:
        events.append(
            Detection(round_, self._node, neighbour, breach.check, breach.expected, breach.received)
        )
        if self._accusing:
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
