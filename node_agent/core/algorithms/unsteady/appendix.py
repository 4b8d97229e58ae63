"""What follows the fields of an unsteady state: sets of nodes, the sender's links, and links in doubt."""

import struct
from hashlib import blake2b
from typing import Final

from librt.strings import BytesWriter, read_u32_le, write_i32_le

from node_agent.core.algorithms.unsteady.handshake import NEVER, Handshake, Use
from node_agent.core.state import Schema

DOUBTS_MAX: Final = 4096
_SETS: Final = 3
_LINK_BYTES: Final = 12
_DOUBT: Final = struct.Struct("<IIIII")
_DOUBT_BYTES: Final = 20
_PAST_BYTES: Final = 16
_COUNTS_BYTES: Final = 8


class Doubt:
    """How `node` saw its link to `neighbour` in a round."""

    def __init__(self, packed: bytes) -> None:
        self.node, self.neighbour = int(read_u32_le(packed, 0)), int(read_u32_le(packed, 4))
        self.use: Use = int(read_u32_le(packed, 8)), int(read_u32_le(packed, 12))
        self.round = int(read_u32_le(packed, 16))


class AppendedSchema(Schema):
    def __init__(self, size: int, width: int, tail_max: int = 0) -> None:
        super().__init__(size, width, tail_max)
        self._sets_bytes = _SETS * self.reach_bytes + _PAST_BYTES

    def appendix_bytes_max(self, degree: int) -> int:
        return self._sets_bytes + _LINK_BYTES * degree + _DOUBT_BYTES * DOUBTS_MAX + _COUNTS_BYTES

    def _tail_end(self, state: bytes) -> int:
        doubts = int(read_u32_le(state, len(state) - 4))
        if doubts > DOUBTS_MAX:
            return 0
        lists = _LINK_BYTES * self.degree(state) + _DOUBT_BYTES * doubts
        return len(state) - _COUNTS_BYTES - lists - self._sets_bytes

    def degree(self, state: bytes) -> int:
        return int(read_u32_le(state, len(state) - _COUNTS_BYTES))

    def nodes(self, state: bytes, which: int) -> int:
        """One of the sets, as bits."""
        start = self._tail_end(state) + which * self.reach_bytes
        return int.from_bytes(state[start : start + self.reach_bytes], "little")

    def neighbours(self, state: bytes) -> list[int]:
        start = self._tail_end(state) + self._sets_bytes
        return [int(read_u32_le(state, start + _LINK_BYTES * at)) for at in range(self.degree(state))]

    def use(self, state: bytes, reader: int) -> Use:
        """The sender's view of its link to `reader`."""
        start, low, high = self._tail_end(state) + self._sets_bytes, 0, self.degree(state)
        while low < high:
            middle = (low + high) // 2
            at = start + _LINK_BYTES * middle
            node = int(read_u32_le(state, at))
            if node == reader:
                return int(read_u32_le(state, at + 4)), int(read_u32_le(state, at + 8))
            low, high = (middle + 1, high) if node < reader else (low, middle)
        return NEVER

    def doubts(self, state: bytes) -> bytes:
        end = len(state) - _COUNTS_BYTES
        return state[end - _DOUBT_BYTES * int(read_u32_le(state, end + 4)) : end]

    def appendix(self, sets: list[int], past: bytes, links: dict[int, Handshake], doubts: bytes) -> bytes:
        """Of `past`, if there is any, it holds a digest."""
        writer = BytesWriter()
        for nodes in sets:
            writer.write(self.pack_reach(nodes))
        writer.write(blake2b(past, digest_size=_PAST_BYTES).digest() if past else bytes(_PAST_BYTES))
        for neighbour, link in links.items():
            write_i32_le(writer, neighbour)
            write_i32_le(writer, link.agreed)
            write_i32_le(writer, link.open)
        writer.write(doubts)
        write_i32_le(writer, len(links))
        write_i32_le(writer, len(doubts) // _DOUBT_BYTES)
        return writer.getvalue()


def pack_doubt(node: int, neighbour: int, use: Use, round_: int) -> bytes:
    return _DOUBT.pack(node, neighbour, use[0], use[1], round_)


def split_doubts(packed: bytes) -> list[bytes]:
    return [packed[at : at + _DOUBT_BYTES] for at in range(0, len(packed), _DOUBT_BYTES)]
