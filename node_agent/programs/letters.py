"""One round on the links: a letter of any length goes each way, as frames of bounded size.

Both ends send as many frames as the longer letter has, and neither runs more than a few ahead of what it has
received. So a large value needs no acknowledgements, and little of it is on its way at any time.
"""

import struct
from collections.abc import Mapping, Sequence
from typing import Final, NamedTuple

from node_agent.programs.outline import ALIGNMENT, CHUNK_NUMBERS, NUMBERS_MAX, Chunk
from node_agent.programs.port import FRAMES_AHEAD_MAX, Port

CHUNKS_MAX: Final = NUMBERS_MAX // CHUNK_NUMBERS
_WINDOW: Final = FRAMES_AHEAD_MAX // 4
# The number of chunks, and the lengths of the subject and of the outline.
_HEAD: Final = struct.Struct("<HHI")


class Letter(NamedTuple):
    subject: bytes
    outline: bytes = b""
    chunks: Sequence[Chunk] = ()
    """Empty in a letter that was longer than its receiver allows."""


UNREADABLE: Final = Letter(b"unreadable")

Mailing = Sequence[tuple[Sequence[int], Letter]]
"""Letters, each with its recipients."""


def first_frame(letter: Letter) -> bytes:
    subject, outline, chunks = letter
    padding = bytes(-(len(subject) + len(outline)) % ALIGNMENT)
    head = _HEAD.pack(len(chunks), len(subject), len(outline))
    return b"".join((head, subject, outline, padding, chunks[0] if chunks else b""))


def open_first(frame: Chunk) -> tuple[Letter, int]:
    """The letter with its first chunk, and how many frames it has."""
    if len(frame) < _HEAD.size:
        return UNREADABLE, 1
    count, subject, outline = _HEAD.unpack_from(frame)
    subject += _HEAD.size
    outline += subject
    start = outline + -outline % ALIGNMENT
    if count > CHUNKS_MAX or start > len(frame):
        return UNREADABLE, 1
    chunks: Sequence[Chunk] = [memoryview(frame)[start:]] if count else ()
    return Letter(bytes(frame[_HEAD.size : subject]), bytes(frame[subject:outline]), chunks), count or 1


def swap(port: Port, mailing: Mailing, links: Sequence[int], bytes_max: int) -> dict[int, Letter]:
    """`mailing` has a letter for each of `links`. One that is lost before its letter is whole is left out."""
    longest = 1
    for recipients, letter in mailing:
        port.send(recipients, first_frame(letter))
        longest = max(longest, len(letter.chunks))
    letters, lengths = {}, {}
    for neighbour, frame in port.receive(links).items():
        letters[neighbour], lengths[neighbour] = open_first(frame)
    if longest > 1 or max(lengths.values(), default=1) > 1:
        _swap_rest(port, mailing, letters, lengths, bytes_max)
    return letters


def _swap_rest(
    port: Port, mailing: Mailing, letters: dict[int, Letter], lengths: Mapping[int, int], bytes_max: int
) -> None:
    frames = {
        each: max(lengths[each], len(letter.chunks))
        for recipients, letter in mailing
        for each in recipients
        if each in letters
    }
    chunks = {each: list(letter.chunks) for each, letter in letters.items()}
    held = dict.fromkeys(letters, 0)
    for at in range(1, max(frames.values(), default=0) + _WINDOW - 1):
        for recipients, letter in mailing:
            if due := [each for each in recipients if at < frames.get(each, 0)]:
                port.send(due, bytes(letter.chunks[at]) if at < len(letter.chunks) else b"")
        behind = at + 1 - _WINDOW
        senders = [each for each, count in frames.items() if 0 < behind < count]
        received = port.receive(senders) if senders else {}
        for each in senders:
            if each not in received:
                del frames[each], letters[each]
            elif behind < lengths[each]:
                held[each] += len(received[each])
                if held[each] > bytes_max:
                    chunks[each].clear()
                else:
                    chunks[each].append(received[each])
    for each, letter in letters.items():
        letters[each] = letter._replace(chunks=chunks[each])
