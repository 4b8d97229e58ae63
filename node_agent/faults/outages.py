"""Seeded draws for each link, which its two ends can make alike without talking."""

import math
from collections.abc import Mapping
from hashlib import blake2b
from typing import Final

_NEVER: Final = 2.0**62


def uniform(key: str, round_: int) -> float:
    """In (0, 1]. Seeding a `Random` would cost more than a link's share of a round."""
    digest = blake2b(f"{key} {round_}".encode(), digest_size=8).digest()
    return (int.from_bytes(digest) + 1) / 2**64


class Outages:
    """From round `start` on, each link goes down in each round with this chance, for `length` rounds.

    `keys` gives each neighbour's dice. They are cast once for each outage, for the gap until the next.
    """

    def __init__(self, keys: Mapping[int, str], start: int, chance: float, length: int) -> None:
        self._keys, self._length = keys, length
        self._log_calm = math.log1p(-chance) if chance < 1 else -math.inf
        self._next = {neighbour: self._first_from(neighbour, start) for neighbour in keys}
        self._up_again: dict[int, int] = {}

    def _first_from(self, neighbour: int, round_: int) -> int:
        return round_ + int(min(math.log(uniform(self._keys[neighbour], round_)) / self._log_calm, _NEVER))

    def down(self, round_: int) -> list[int]:
        """The neighbours whose links are down. Rounds must be asked about in their order."""
        for neighbour, begins in self._next.items():
            while begins <= round_:
                self._up_again[neighbour] = begins + self._length
                self._next[neighbour] = begins = self._first_from(neighbour, begins + 1)
        return [neighbour for neighbour, up_again in self._up_again.items() if up_again > round_]
