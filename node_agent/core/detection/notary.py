"""Signatures turn unicast links into the broadcast medium that the paper assumes (section 7.2).

A node signs its story with a statement for each link. The neighbour passes that on as a voucher, so its other
neighbours can check its echo, and compare the stories that they were told.

Under `signed` this goes on in every round. Under `echo` it does only while the nodes regroup or links are
down: then a node can speak for no neighbour that has died or is cut off, since only that one could vouch.
"""

from collections import deque
from typing import Final, NamedTuple

from node_agent.core.detection import statements
from node_agent.core.detection.audit import Auditor, named
from node_agent.core.detection.statements import HASH_BYTES, HEAD_BYTES, NOTHING, hashed, root_of, signed_text
from node_agent.core.parts import Breach, Replica
from node_agent.core.reading import Reading
from node_agent.core.rules import OUTAGE_ROUNDS_MAX, Keyring
from node_agent.core.state import REGROUP, header_of, is_unsteady, phase_of
from protocol.codec import decode_story, encode_story
from protocol.errors import ProtocolError
from protocol.messages import Notice, Round, Story
from protocol.packing import unpack_nodes
from protocol.signing import SIGNATURE_BYTES, Signer, verify

# The longest proof spans a story, the neighbours' receipts for it, and the echo of those.
_PROOF_STORIES: Final = 3


class SignedStory(NamedTuple):
    story: Story
    digest: bytes
    signature: bytes
    root: bytes


class Notary:
    def __init__(self, auditor: Auditor, own: Replica, node: int, keyring: Keyring, always: bool) -> None:
        self._auditor, self._own, self._node, self._keyring, self._always = (
            auditor,
            own,
            node,
            keyring,
            always,
        )
        self._signer: Signer | None = None
        self._received: dict[int, deque[SignedStory]] = {}
        self._vouchers: dict[int, bytes] = {}
        self._sealed: dict[int, bytes] = {}
        self._waves: dict[int, tuple[int, ...]] = {}
        """For this node and each neighbour, the last rounds in which it regrouped."""
        self._last_wave = -_PROOF_STORIES
        self._round = 0
        self._troubled = False

    def close_round(self, own: Story, kept: dict[int, Reading], troubled: bool) -> bool:
        """Whether there is anything to sign or check in the next round, as after any sign of an outage."""
        self._round = round_ = own.round
        self._troubled = troubled
        if self._always:
            return True
        self._note_wave(self._node, own.state)
        for neighbour, reading in kept.items():
            self._note_wave(neighbour, reading.state)
        return troubled or round_ - self._last_wave < 2

    def _note_wave(self, node: int, state: bytes) -> None:
        # The wave of round 1 follows no loss.
        if state and phase_of(state) == REGROUP and header_of(state).since > 1:
            self._waves[node] = (*self._waves.get(node, ())[-1:], self._round)
            self._last_wave = self._round

    def _demands(self, node: int, round_: int) -> bool:
        """Whether the story of `node` in `round_` calls for a signed answer from each neighbour."""
        return round_ > 0 if self._always else round_ in self._waves.get(node, ())

    def seal(self, story: Story, notices: tuple[Notice, ...]) -> Round:
        if self._signer is None:
            self._signer = Signer(self._keyring.seed)
        own, links = self._digest(story), unpack_nodes(story.links)
        if self._always:
            self._sealed[story.round] = own
            self._sealed.pop(story.round - OUTAGE_ROUNDS_MAX - 2, None)
        bodies = [
            self._receipt(each, story.round - 1) + self._taken(story, at) for at, each in enumerate(links)
        ]
        root, told = statements.compose(links, bodies)
        text = signed_text(self._keyring.context, story.round, self._node, own, story.state, root)
        return Round(story, notices, self._signer.sign(text), told)

    def _digest(self, story: Story) -> bytes:
        return hashed(encode_story(story)) if self._always else NOTHING

    def _receipt(self, neighbour: int, round_: int) -> bytes:
        received = self._received.get(neighbour)
        return received[-1].digest if received and received[-1].story.round == round_ else NOTHING

    def _taken(self, story: Story, index: int) -> bytes:
        try:
            return hashed(story.probes + self._own.share(story, index)) if self._always else NOTHING
        except ProtocolError:
            return NOTHING

    def vouchers(self, kept: dict[int, Reading]) -> tuple[bytes, ...]:
        if not (self._troubled or self._is_vouching(self._node, self._round + 1)):
            return ()
        return tuple([self._vouchers.get(node, b"") if each.state else b"" for node, each in kept.items()])

    def _is_vouching(self, node: int, round_: int) -> bool:
        return round_ > 1 if self._always else self._demands(node, round_ - 2)

    def is_due(self, now: Reading) -> bool:
        """Whether a neighbour had to sign its story of this round."""
        return now.unsteady or self._is_vouching(self._node, self._round + 2)

    def file(self, neighbour: int, message: Round, now: Reading) -> bool:
        """Keep a neighbour's story and its statement for this node. False unless it has signed them."""
        statement = message.statements[now.index] if now.index < len(message.statements) else b""
        signed = SignedStory(
            now.story, self._digest(now.story), message.signature, root_of(self._node, statement)
        )
        if self._always:
            self._received.setdefault(neighbour, deque(maxlen=_PROOF_STORIES)).append(signed)
        self._vouchers[neighbour] = message.signature + signed.digest + statement
        return self._is_signed(neighbour, signed)

    def audit(self, neighbour: int, before: Reading | None, now: Reading, in_step: bool) -> Breach | None:
        """Check the vouchers, and the statement just filed: echoing a false one would make us guilty."""
        story = now.story
        if self._always:
            statement = self._vouchers[neighbour][HEAD_BYTES:]
            receipt = NOTHING if now.deaf else self._sealed.get(story.round - 1, NOTHING)
            if statements.receipt_of(statement) != receipt or (
                in_step and statements.taken_of(statement) != hashed(story.probes + now.share)
            ):
                return Breach("statement", "a true account of this link", "something else")
            if breach := _audit_receipts(list(self._received[neighbour])):
                return breach
        for_all = self._is_vouching(neighbour, story.round) or (before is not None and before.unsteady)
        return self._audit_vouchers(neighbour, story, for_all) if for_all or now.unsteady else None

    def _audit_vouchers(self, node: int, story: Story, for_all: bool) -> Breach | None:
        """If not `for_all`, only for the states of an unsteady pass."""
        if len(story.vouchers) != len(story.echo):
            return Breach(
                "malformed", "a voucher for each echoed state", f"{len(story.vouchers)} vouchers", True
            )
        stride = len(story.echoed_probes) // max(1, len(story.echo))
        for at, author in enumerate(unpack_nodes(story.links)):
            if not (story.echo[at] and (for_all or is_unsteady(story.echo[at]))):
                continue
            voucher, statement = story.vouchers[at], story.vouchers[at][HEAD_BYTES:]
            digest, root = voucher[SIGNATURE_BYTES:HEAD_BYTES], root_of(node, statement)
            if not self._verify(
                author, story.round - 1, digest, story.echo[at], root, voucher[:SIGNATURE_BYTES]
            ):
                return Breach("echoed-estimate", f"the state that {named(author)} signed", "another one")
            taken = story.echoed_probes[at * stride : (at + 1) * stride] + (
                story.shares[at] if story.shares else b""
            )
            if taken and self._always and statements.taken_of(statement) != hashed(taken):
                return Breach("echoed-weight", f"the share and probes that {named(author)} signed", "others")
        return None

    def evidence(self, neighbour: int) -> tuple[bytes, ...]:
        """Empty where it would make this node's message too long to be accepted."""
        signed = self._received.get(neighbour, ())
        evidence = tuple(each.signature + each.root + encode_story(each.story) for each in signed)
        return evidence if self.fits(evidence) else ()

    def fits(self, evidence: tuple[bytes, ...]) -> bool:
        return len(evidence) <= _PROOF_STORIES and sum(map(len, evidence)) <= self._keyring.evidence_bytes_max

    def can_judge(self, accused: int) -> bool:
        return accused in self._keyring.publics

    def convicts(self, notice: Notice) -> bool:
        """Whether the evidence is consecutive stories, signed by the accused, that fail a check."""
        if not self.can_judge(notice.accused) or not notice.evidence:
            return False
        try:
            signed = [_unpack_evidence(each) for each in notice.evidence]
        except ProtocolError:
            return False
        stories = [each.story for each in signed]
        if any(story.round != stories[0].round + at for at, story in enumerate(stories)):
            return False
        if not all(self._is_signed(notice.accused, each) for each in signed):
            return False
        try:
            readings = [Reading(self._auditor.schema, story, self._node) for story in stories[-2:]]
        except ProtocolError:
            return True
        if len(stories) == 1 and stories[0].round > 1:
            return False
        before = readings[0] if len(readings) > 1 else None
        return bool(self._auditor.audit(notice.accused, before, readings[-1]) or _audit_receipts(signed))

    def _is_signed(self, author: int, signed: SignedStory) -> bool:
        story = signed.story
        return self._verify(author, story.round, signed.digest, story.state, signed.root, signed.signature)

    def _verify(
        self, author: int, round_: int, digest: bytes, state: bytes, root: bytes, signature: bytes
    ) -> bool:
        try:
            public = self._keyring.publics[author]
        except KeyError:
            # A config from before wire version 2 lists no signers under `echo`.
            return not self._always
        text = signed_text(self._keyring.context, round_, author, digest, state, root)
        return len(root) == HASH_BYTES and verify(public, text, signature)


def _unpack_evidence(raw: bytes) -> SignedStory:
    packed = raw[HEAD_BYTES:]
    return SignedStory(
        decode_story(packed), hashed(packed), raw[:SIGNATURE_BYTES], raw[SIGNATURE_BYTES:HEAD_BYTES]
    )


def _audit_receipts(signed: list[SignedStory]) -> Breach | None:
    """The vouchers in a node's last story say which story their authors got two rounds before, if any."""
    story = signed[-1].story
    if len(signed) > 1 and len(story.vouchers) != len(story.echo):
        return Breach("malformed", "a voucher for each echoed state", f"{len(story.vouchers)} vouchers", True)
    for at, voucher in enumerate(story.vouchers) if len(signed) == _PROOF_STORIES else ():
        receipt = statements.receipt_of(voucher[HEAD_BYTES:])
        if receipt != signed[0].digest and receipt != NOTHING and story.echo[at]:
            return Breach("equivocation", f"story {signed[0].digest[:6].hex()}", receipt[:6].hex(), True)
    return None
