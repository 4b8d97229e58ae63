"""Large frames between the programs of one host: written once into shared memory, and read where they lie.

Only a reference crosses the link. The memory has no name in any folder. Neighbours open it through /proc,
which the kernel allows only to the same user, and it ends with its last process.
"""

import contextlib
import fcntl
import mmap
import os
import secrets
import struct
from collections import deque
from collections.abc import Collection, Sequence
from typing import Final

from node_agent.programs.outline import Chunk
from node_agent.programs.port import FRAME_BYTES_MAX, FRAMES_AHEAD_MAX

SHARED_BYTES_LEAST: Final = 2**16
# Pages count only once they are written, and the slots that were freed last are used first.
_SLOTS: Final = 2 * FRAMES_AHEAD_MAX + 8
# The process, its descriptor, and the random part of the memory's name.
_OFFER: Final = struct.Struct("<II32s")
# A mark that no other frame has but by a chance of 2⁻¹²⁸, the slot and the length.
_REFERENCE: Final = struct.Struct("<16sII")
_MARK: Final = bytes.fromhex("9d4be1a07c3f52868e17d5f0b26a49c3")


class SharedMemory:
    """Send `offer` to the host's neighbours, `accept` theirs, and name the `readers` that accepted it."""

    def __init__(self) -> None:
        self.offer = b""
        self.readers: set[int] = set()
        self._others: dict[int, memoryview] = {}
        self._free = list(reversed(range(_SLOTS)))
        self._uses = [0] * _SLOTS
        self._in_flight: dict[int, deque[int | None]] = {}
        """For each link that has had a reference lately, the slots of its last frames."""
        with contextlib.suppress(OSError, AttributeError):
            token = secrets.token_hex(16)
            descriptor = os.memfd_create(f"schatten-{token}", os.MFD_CLOEXEC | os.MFD_ALLOW_SEALING)
            os.fchmod(descriptor, 0o400)
            os.ftruncate(descriptor, _SLOTS * FRAME_BYTES_MAX)
            fcntl.fcntl(descriptor, fcntl.F_ADD_SEALS, fcntl.F_SEAL_SHRINK)
            self._own = memoryview(mmap.mmap(descriptor, 0))
            self.offer = _OFFER.pack(os.getpid(), descriptor, token.encode())

    def accept(self, neighbour: int, offer: Chunk) -> bool:
        with contextlib.suppress(OSError, ValueError, struct.error):
            process, descriptor, token = _OFFER.unpack(offer)
            path = f"/proc/{process}/fd/{descriptor}"
            if os.readlink(path) == f"/memfd:schatten-{token.decode()} (deleted)":
                with open(path, "rb") as file:
                    self._others[neighbour] = memoryview(mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ))
        return neighbour in self._others

    def outgoing(self, neighbours: Collection[int], pieces: Sequence[Chunk]) -> Sequence[Chunk]:
        """What to send for a frame of these pieces. Every frame must pass here, so that slots come free."""
        length, slot = sum(map(len, pieces)), None
        if length >= SHARED_BYTES_LEAST and neighbours and self._free and self.readers.issuperset(neighbours):
            slot = self._free.pop()
            self._uses[slot], start = len(neighbours), slot * FRAME_BYTES_MAX
            for piece in pieces:
                self._own[start : (start := start + len(piece))] = piece
            pieces = [_REFERENCE.pack(_MARK, slot, length)]
        for neighbour in neighbours:
            if slot is not None or neighbour in self._in_flight:
                self._count(neighbour, slot)
        return pieces

    def _count(self, neighbour: int, slot: int | None) -> None:
        """A neighbour is done with a frame once it has taken a later one, so none is needed far behind."""
        slots = self._in_flight.setdefault(neighbour, deque())
        slots.append(slot)
        if len(slots) > FRAMES_AHEAD_MAX and (done := slots.popleft()) is not None:
            self._uses[done] -= 1
            if not self._uses[done]:
                self._free.append(done)
            if slots.count(None) == len(slots):
                del self._in_flight[neighbour]

    def incoming(self, neighbour: int, frame: memoryview) -> memoryview:
        if len(frame) != _REFERENCE.size or frame[: len(_MARK)] != _MARK or neighbour not in self._others:
            return frame
        _, slot, length = _REFERENCE.unpack(frame)
        return self._others[neighbour][slot * FRAME_BYTES_MAX :][: min(length, FRAME_BYTES_MAX)]
