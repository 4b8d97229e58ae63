"""Ed25519 signatures and digests, from libsodium and hashlib."""

import hashlib
from functools import lru_cache
from typing import Final

from nacl.bindings import crypto_sign_open
from nacl.exceptions import CryptoError
from nacl.signing import SigningKey

SEED_BYTES: Final = 32
PUBLIC_BYTES: Final = 32
SIGNATURE_BYTES: Final = 64


def digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


class Signer:
    def __init__(self, seed: bytes) -> None:
        self._key = SigningKey(seed)
        self.public = bytes(self._key.verify_key)

    def sign(self, text: bytes) -> bytes:
        return self._key.sign(text).signature


# A statement arrives once from its author and again in echoes; simulated nodes share this cache too.
@lru_cache(maxsize=4096)
def verify(public: bytes, text: bytes, signature: bytes) -> bool:
    if (len(public), len(signature)) != (PUBLIC_BYTES, SIGNATURE_BYTES):
        return False
    try:
        crypto_sign_open(signature + text, public)
    except CryptoError:
        return False
    return True
