"""A node's keys: one pair for CURVE, one for signatures."""

import secrets
from dataclasses import dataclass, field

import zmq

from protocol.signing import SEED_BYTES, Signer


@dataclass(frozen=True)
class Keys:
    curve_public: bytes
    """Z85 text, as ZeroMQ writes it."""
    curve_secret: bytes = field(repr=False)
    signing_seed: bytes = field(repr=False)

    @classmethod
    def generate(cls) -> "Keys":
        public, secret = zmq.curve_keypair()
        return cls(public, secret, secrets.token_bytes(SEED_BYTES))

    @property
    def signing_public(self) -> bytes:
        return Signer(self.signing_seed).public
