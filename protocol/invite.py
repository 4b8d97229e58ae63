"""The invite: where an orchestrator listens, and the key that it admits. One run makes and uses it."""

import json
import os
import tempfile
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Final

import zmq

from protocol.errors import ProtocolError, VersionError

INVITE_FORMAT: Final = 1
_KIND: Final = "schatten invite"
_BYTES_MAX: Final = 2**16


@dataclass(frozen=True)
class Invite:
    addresses: tuple[str, ...]
    """The orchestrator's, likeliest first."""
    port: int
    server_key: str
    """The orchestrator's public key. Its secret stays in its memory, so no host can pose as it."""
    secret: str = field(repr=False)
    """The hosts' key."""
    patience_s: float
    """How long either end may be silent."""

    def text(self) -> str:
        return json.dumps({"kind": _KIND, "format": INVITE_FORMAT, **asdict(self)}, indent=2) + "\n"

    @classmethod
    def parse(cls, text: str | bytes) -> "Invite":
        try:
            fields = json.loads(text)
            if fields.pop("kind") != _KIND:
                raise ValueError
            if fields.pop("format") != INVITE_FORMAT:
                raise VersionError("an invite from another version of Schatten")
            invite = cls(**{**fields, "addresses": tuple(fields["addresses"])})
            for key in (invite.server_key, invite.secret):
                if len(key) != 40:
                    raise ValueError
                zmq.curve_public(key.encode())
            named = invite.addresses and all(isinstance(each, str) and each for each in invite.addresses)
            if not (named and type(invite.port) is int and 0 < invite.port < 2**16 and invite.patience_s > 0):
                raise ValueError
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError, zmq.ZMQError):
            raise ProtocolError("not an invite") from None
        return invite

    @classmethod
    def read(cls, path: Path) -> "Invite":
        with path.open("rb") as stream:
            return cls.parse(stream.read(_BYTES_MAX))

    def write(self, path: Path) -> None:
        """The file is private from its first byte, and appears whole."""
        descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=".invite-")
        try:
            with os.fdopen(descriptor, "w") as stream:
                stream.write(self.text())
            os.replace(draft, path)
        finally:
            Path(draft).unlink(missing_ok=True)
