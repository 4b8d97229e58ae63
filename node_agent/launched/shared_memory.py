"""Large frames between the programs of one host: written once into shared memory, and read where they lie.

Only a reference crosses the link. The memory has no name in any folder. Neighbours open it through /proc,
which the kernel allows only to the same user, and it ends with its last process. Each reader counts in its
own memory the frames that it is done with, so a sender goes round a few slots that stay in the cache.
"""

import contextlib
import fcntl
import mmap
import os
import secrets
import struct
from collections.abc import Collection, Sequence
from typing import Final

from node_agent.programs.outline import Chunk
from node_agent.programs.port import FRAME_BYTES_MAX, FRAMES_AHEAD_MAX

SHARED_BYTES_LEAST: Final = 2**16
# Pages count only once they are written, and the lowest free slot is used.
_SLOTS: Final = 2 * FRAMES_AHEAD_MAX + 8
# Behind the slots, one for each neighbour.
_RECEIPTS: Final = 2**16
_RECEIPTS_AT: Final = _SLOTS * FRAME_BYTES_MAX
_ACCEPTANCE: Final = struct.Struct("<H")
# The process, its descriptor, and the random part of the memory's name.
_OFFER: Final = struct.Struct("<II32s")
# A mark that no other frame has but by a chance of 2⁻¹²⁸, the slot and the length.
_REFERENCE: Final = struct.Struct("<16sII")
_MARK: Final = bytes.fromhex("9d4be1a07c3f52868e17d5f0b26a49c3")


class _Neighbour:
    """A receipt is one number: how many of the references that came over the link are no longer needed."""

    def __init__(self, memory: memoryview, own_receipt: memoryview) -> None:
        self.memory, self.own_receipt = memory, own_receipt
        self.receipt = own_receipt
        """The neighbour's, once it is admitted."""
        self.sent = self.received = 0


class SharedMemory:
    """Send `offer` to the host's neighbours, answer theirs with `accept`, and `admit` their answers."""

    def __init__(self) -> None:
        self.offer = b""
        self._others: dict[int, _Neighbour] = {}
        self._readers: set[int] = set()
        self._holders: list[list[tuple[memoryview, int]]] = [[] for _ in range(_SLOTS)]
        """For each slot, its readers' receipts and what they must come to."""
        with contextlib.suppress(OSError, AttributeError):
            token = secrets.token_hex(16)
            descriptor = os.memfd_create(f"schatten-{token}", os.MFD_CLOEXEC | os.MFD_ALLOW_SEALING)
            os.fchmod(descriptor, 0o400)
            os.ftruncate(descriptor, _RECEIPTS_AT + 8 * _RECEIPTS)
            fcntl.fcntl(descriptor, fcntl.F_ADD_SEALS, fcntl.F_SEAL_SHRINK)
            self._own = memoryview(mmap.mmap(descriptor, 0))
            self.offer = _OFFER.pack(os.getpid(), descriptor, token.encode())

    def accept(self, neighbour: int, offer: Chunk) -> bytes:
        """Where the neighbour finds its receipt, or nothing if its memory cannot be opened."""
        with contextlib.suppress(OSError, ValueError, struct.error):
            process, descriptor, token = _OFFER.unpack(offer)
            path, at = f"/proc/{process}/fd/{descriptor}", len(self._others)
            if self.offer and os.readlink(path) == f"/memfd:schatten-{token.decode()} (deleted)":
                acceptance = _ACCEPTANCE.pack(at)
                with open(path, "rb") as file:
                    memory = mmap.mmap(file.fileno(), len(self._own), prot=mmap.PROT_READ)
                self._others[neighbour] = _Neighbour(memoryview(memory), _receipt(self._own, at))
                return acceptance
        return b""

    def admit(self, neighbour: int, acceptance: Chunk) -> None:
        if (other := self._others.get(neighbour)) and len(acceptance) == _ACCEPTANCE.size:
            other.receipt = _receipt(other.memory, _ACCEPTANCE.unpack(acceptance)[0])
            self._readers.add(neighbour)

    def outgoing(self, neighbours: Collection[int], pieces: Sequence[Chunk]) -> Sequence[Chunk]:
        """What to send for a frame of these pieces."""
        length = sum([len(piece) for piece in pieces])
        if length < SHARED_BYTES_LEAST or not neighbours or not self._readers.issuperset(neighbours):
            return pieces
        if (slot := self._free_slot()) is None:
            return pieces
        start, holders = slot * FRAME_BYTES_MAX, self._holders[slot]
        for piece in pieces:
            self._own[start : start + len(piece)] = piece
            start += len(piece)
        holders.clear()
        for neighbour in neighbours:
            other = self._others[neighbour]
            other.sent += 1
            holders.append((other.receipt, other.sent))
        return [_REFERENCE.pack(_MARK, slot, length)]

    def _free_slot(self) -> int | None:
        for slot, holders in enumerate(self._holders):
            for receipt, due in holders:
                if receipt[0] < due:
                    break
            else:
                return slot
        return None

    def incoming(self, neighbour: int, frame: memoryview) -> memoryview:
        """The neighbour may now write over its frames before this one."""
        if (other := self._others.get(neighbour)) is None:
            return frame
        other.own_receipt[0] = other.received
        if len(frame) != _REFERENCE.size:
            return frame
        mark, slot, length = _REFERENCE.unpack(frame)
        if mark != _MARK:
            return frame
        other.received += 1
        start = slot * FRAME_BYTES_MAX
        return other.memory[start : start + min(length, FRAME_BYTES_MAX)]


def _receipt(memory: memoryview, at: int) -> memoryview:
    return memory[_RECEIPTS_AT:].cast("Q")[at : at + 1]
