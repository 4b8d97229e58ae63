"""The bytes of a signed message: one signature covers the story and, through a Merkle tree, each link's part.

A statement tells one neighbour what the author received from it a round earlier, and what it takes from the
story. A voucher is a statement with the signature, as that neighbour passes it on with its echo.
"""

import struct
from hashlib import blake2b
from typing import Final

from protocol.signing import SIGNATURE_BYTES

# Two texts with one digest take 2^80 tries to find.
HASH_BYTES: Final = 20
NOTHING: Final = bytes(HASH_BYTES)
HEAD_BYTES: Final = SIGNATURE_BYTES + HASH_BYTES
"""A voucher's signature and the digest of the story. The statement follows."""
_BODY_BYTES: Final = 2 * HASH_BYTES
# Enough for a degree of a million.
_STATEMENT_BYTES_MAX: Final = _BODY_BYTES + 20 * HASH_BYTES
_FRESH: Final = blake2b(digest_size=HASH_BYTES)


def hashed(data: bytes) -> bytes:
    # Copying a fresh state is quicker than making one from keywords.
    state = _FRESH.copy()
    state.update(data)
    return state.digest()


def compose(readers: tuple[int, ...], bodies: list[bytes]) -> tuple[bytes, tuple[bytes, ...]]:
    """The tree's root, and each reader's statement: its body, then the path from its leaf."""
    level = [_leaf(reader, body) for reader, body in zip(readers, bodies, strict=True)]
    statements, height = list(bodies), 0
    while len(level) > 1:
        level += [NOTHING] * (len(level) % 2)
        for at in range(len(statements)):
            statements[at] += level[(at >> height) ^ 1]
        level = [_parent(level[at], level[at + 1]) for at in range(0, len(level), 2)]
        height += 1
    return level[0] if level else NOTHING, tuple(statements)


def root_of(reader: int, statement: bytes) -> bytes:
    """Empty if this is no statement."""
    if not _BODY_BYTES <= len(statement) <= _STATEMENT_BYTES_MAX or len(statement) % HASH_BYTES:
        return b""
    root = _leaf(reader, statement[:_BODY_BYTES])
    for at in range(_BODY_BYTES, len(statement), HASH_BYTES):
        root = _parent(root, statement[at : at + HASH_BYTES])
    return root


def receipt_of(statement: bytes) -> bytes:
    return statement[:HASH_BYTES]


def taken_of(statement: bytes) -> bytes:
    """The digest of the author's probes and of the link's share."""
    return statement[HASH_BYTES:_BODY_BYTES]


def signed_text(context: bytes, round_: int, author: int, story: bytes, state: bytes, root: bytes) -> bytes:
    """`story` is a digest, and `state` the state itself."""
    return context + struct.pack("<QI", round_ % 2**64, author) + story + hashed(state) + root


def _leaf(reader: int, body: bytes) -> bytes:
    return hashed(struct.pack("<BI", 0, reader) + body)


def _parent(one: bytes, other: bytes) -> bytes:
    return hashed(b"\1" + (one + other if one < other else other + one))
