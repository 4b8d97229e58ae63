"""Signed detection: signatures turn unicast links into the broadcast medium that the paper assumes.

Each round a node signs its story, and gives each neighbour a statement: what it sent, what it received from
that neighbour a round earlier, and the weight of their link. The neighbour must echo the statement as a
voucher, so all its other neighbours can compare it with what they were told.
"""

import struct
from collections import deque
from collections.abc import Sequence
from typing import Final

from node_agent.core.detection.audit import Auditor
from node_agent.core.parts import Breach
from node_agent.core.reading import Reading
from node_agent.core.rules import Keyring
from protocol.codec import decode_story, encode_story
from protocol.errors import ProtocolError
from protocol.messages import Notice, Round, Story
from protocol.packing import unpack_nodes
from protocol.signing import DIGEST_BYTES, SIGNATURE_BYTES, Signer, digest, verify

_RECEIPT: Final = slice(SIGNATURE_BYTES, SIGNATURE_BYTES + DIGEST_BYTES)
_NOTHING: Final = bytes(DIGEST_BYTES)
# The longest proof spans a story, the neighbours' receipts for it, and the echo of those.
_PROOF_STORIES: Final = 3

_Signed = tuple[Story, bytes, bytes]
"""A story, its digest and its signature."""


class Notary:
    def __init__(self, auditor: Auditor, chains: int, node: int, keyring: Keyring) -> None:
        self._auditor, self._chains, self._node, self._keyring = auditor, chains, node, keyring
        self._signer = Signer(keyring.seed)
        self._received: dict[int, deque[_Signed]] = {}
        self._statements: dict[int, bytes] = {}
        self._sealed: dict[int, bytes] = {}

    def seal(self, story: Story, notices: tuple[Notice, ...]) -> Round:
        own = digest(encode_story(story))
        self._sealed = {story.round: own, story.round - 1: self._sealed.get(story.round - 1, _NOTHING)}
        state = digest(story.state)
        links = unpack_nodes(story.links)
        statements = []
        for at, neighbour in enumerate(links):
            received = self._received.get(neighbour)
            body = (received[-1][1] if received else _NOTHING) + _link_weights(story, at, len(links))
            text = self._statement_text(story.round, self._node, neighbour, state, body)
            statements.append(self._signer.sign(text) + body)
        signature = self._signer.sign(self._story_text(self._node, own))
        return Round(story, notices, signature, tuple(statements))

    def vouchers(self, links: Sequence[int]) -> tuple[bytes, ...]:
        return tuple(self._statements[neighbour] for neighbour in links)

    def file(self, neighbour: int, message: Round, index: int) -> None:
        """Keep a neighbour's story, and the statement that it made for this node."""
        signed = message.story, digest(encode_story(message.story)), message.signature
        self._received.setdefault(neighbour, deque(maxlen=_PROOF_STORIES)).append(signed)
        self._statements[neighbour] = message.statements[index] if index < len(message.statements) else b""

    def is_signed(self, neighbour: int) -> bool:
        return self._verify_story(neighbour, self._received[neighbour][-1])

    def audit_statement(self, neighbour: int, now: Reading) -> Breach | None:
        """Check the statement just filed. Echoing a false one would make this node guilty."""
        statement, story = self._statements[neighbour], now.story
        body = self._sealed[story.round - 1] + _link_weights(story, now.index, len(now.links))
        if statement[SIGNATURE_BYTES:] == body and self._verify_statement(
            story.round, neighbour, self._node, story.state, statement
        ):
            return None
        return Breach("statement", "a signed, true account of this link", "something else")

    def audit_vouchers(self, neighbour: int, now: Reading) -> Breach | None:
        story = now.story
        if breach := _audit_consistency(list(self._received[neighbour])):
            return breach
        for author, state, voucher in zip(now.links, story.echo, story.vouchers, strict=False):
            if not self._verify_statement(story.round - 1, author, neighbour, state, voucher):
                return Breach("echoed-estimate", f"the state that node number {author} signed", "another one")
        return None

    def evidence(self, neighbour: int) -> tuple[bytes, ...]:
        return tuple(
            signature + encode_story(story) for story, _, signature in self._received.get(neighbour, ())
        )

    def can_judge(self, accused: int) -> bool:
        return accused in self._keyring.publics

    def convicts(self, notice: Notice) -> bool:
        """Whether the evidence is consecutive stories, signed by the accused, that fail a check."""
        if not self.can_judge(notice.accused) or not 0 < len(notice.evidence) <= _PROOF_STORIES:
            return False
        try:
            signed = [
                (decode_story(each[SIGNATURE_BYTES:]), digest(each[SIGNATURE_BYTES:]), each[:SIGNATURE_BYTES])
                for each in notice.evidence
            ]
        except ProtocolError:
            return False
        stories = [story for story, _, _ in signed]
        if any(story.round != stories[0].round + at for at, story in enumerate(stories)):
            return False
        if not all(self._verify_story(notice.accused, each) for each in signed):
            return False
        try:
            readings = [Reading(self._auditor.schema, story, self._node) for story in stories[-2:]]
        except ProtocolError:
            return True
        if len(stories) == 1 and stories[0].round > 1:
            return False
        before = readings[0] if len(readings) > 1 else None
        breach = self._auditor.audit(notice.accused, before, readings[-1]) or _audit_consistency(signed)
        return breach is not None and breach.provable

    def _story_text(self, author: int, story_digest: bytes) -> bytes:
        return b"story" + self._keyring.context + struct.pack("<I", author) + story_digest

    def _statement_text(self, round_: int, author: int, reader: int, state: bytes, body: bytes) -> bytes:
        return b"link" + self._keyring.context + struct.pack("<QII", round_, author, reader) + state + body

    def _verify_story(self, author: int, signed: _Signed) -> bool:
        return len(signed[2]) == SIGNATURE_BYTES and verify(
            self._keyring.publics[author], self._story_text(author, signed[1]), signed[2]
        )

    def _verify_statement(
        self, round_: int, author: int, reader: int, state: bytes, statement: bytes
    ) -> bool:
        if not _RECEIPT.stop <= len(statement) <= _RECEIPT.stop + 8 * self._chains:
            return False
        text = self._statement_text(round_, author, reader, digest(state), statement[SIGNATURE_BYTES:])
        return verify(self._keyring.publics[author], text, statement[:SIGNATURE_BYTES])


def _link_weights(story: Story, index: int, degree: int) -> bytes:
    """The bytes of one link's weight in each chain."""
    return b"".join(story.weights[at : at + 8] for at in range(8 * index, len(story.weights), 8 * degree))


def _audit_consistency(signed: Sequence[_Signed]) -> Breach | None:
    """Compare the vouchers in a node's last story with its earlier stories."""
    if len(signed) < 2:
        return None
    story, before = signed[-1][0], signed[-2][0]
    if len(story.vouchers) != len(story.echo):
        return Breach("malformed", "a voucher for each echoed state", f"{len(story.vouchers)} vouchers", True)
    places = {node: at for at, node in enumerate(unpack_nodes(before.links))}
    for author, voucher in zip(unpack_nodes(story.links), story.vouchers, strict=False):
        if len(signed) == _PROOF_STORIES and voucher[_RECEIPT] != signed[0][1]:
            return Breach(
                "equivocation", f"story {signed[0][1][:6].hex()}", voucher[_RECEIPT][:6].hex(), True
            )
        claimed = _link_weights(before, places[author], len(places))
        vouched = voucher[_RECEIPT.stop :]
        if claimed and vouched and claimed != vouched:
            return Breach("echoed-weight", f"bytes {vouched[:16].hex()}", claimed[:16].hex(), True)
    return None
