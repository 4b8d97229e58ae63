"""Whether one link is up: the handshake that tells a neighbour's present life from its earlier ones.

Each end draws a random life, and believes a Hello only if it names that life. So nothing recorded before
the life began is believed, and the neighbour's lives that have ended since are remembered.
"""

import secrets
from typing import Final, Literal

from protocol.messages import Hello

_ENDED_MAX: Final = 1024

Verdict = Literal["stale", "unproven", "new", "known"]


class Contact:
    def __init__(self) -> None:
        self.hello: Hello | None = None
        """The neighbour's latest, while the link is up."""
        self.era = 0
        """The era that the neighbour is in."""
        self.parted = False
        """It said goodbye, and has not come back."""
        self.met = False
        self.revision = 0
        """The highest that it has shown."""
        self._renew()

    def _renew(self) -> None:
        self.life = 1 + secrets.randbits(62)
        self._ended: set[int] = set()

    def hear(self, era: int, hello: Hello) -> Verdict:
        """A "new" life replaces the one before. An "unproven" one needs an answer, to prove itself with."""
        known = self.hello
        if hello.life in self._ended or (known and known.life == hello.life and known.serial >= hello.serial):
            return "stale"
        if hello.heard != self.life:
            return "unproven"
        self.hello, self.era, self.parted, self.met = hello, era, False, True
        if known and known.life == hello.life:
            return "known"
        if known:
            self._end(known.life)
        return "new"

    def part(self) -> None:
        """The neighbour said goodbye."""
        if self.hello:
            self._end(self.hello.life)
        self.hello, self.parted = None, True

    def lose(self) -> None:
        """The neighbour fell silent. It may still live, and the new life tells it that the link broke."""
        self.hello = None
        self._renew()

    def _end(self, life: int) -> None:
        if len(self._ended) < _ENDED_MAX:
            self._ended.add(life)
        else:
            self._renew()
