"""One round on the links: a letter of any length goes each way, as frames of bounded size.

Both ends send as many frames as the longer letter has, and neither runs more than a few ahead of what it has
received. So a large value needs no acknowledgements, and little of it is on its way at any time.
"""

import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, Final, NamedTuple

from node_agent.programs.outline import ALIGNMENT, CHUNK_NUMBERS, NUMBERS_MAX, Chunk, Pieces
from node_agent.programs.port import FRAMES_AHEAD_MAX, Port

CHUNKS_MAX: Final = NUMBERS_MAX // CHUNK_NUMBERS
_WINDOW: Final = FRAMES_AHEAD_MAX // 4
# The number of chunks, and the lengths of the subject and of the outline.
_HEAD: Final = struct.Struct("<HHI")


class Letter(NamedTuple):
    subject: bytes
    outline: bytes = b""
    chunks: Sequence[Any] = ()
    """To send, the Pieces of each. As received, each Chunk, unless they were too long or went to a Sink."""


UNREADABLE: Final = Letter(b"unreadable")

Mailing = Sequence[tuple[Sequence[int], Letter]]
"""Letters, each with its recipients."""
Sink = Callable[[int, Mapping[int, Chunk]], None]
"""Takes the chunks of one number, by neighbour, so that they need not be kept."""


def first_frame(letter: Letter) -> Pieces:
    subject, outline, chunks = letter
    head = _head(subject, outline, len(chunks))
    return (head, *chunks[0]) if chunks else (head,)


@lru_cache(maxsize=16)
def _head(subject: bytes, outline: bytes, count: int) -> bytes:
    padding = bytes(-(len(subject) + len(outline)) % ALIGNMENT)
    return b"".join((_HEAD.pack(count, len(subject), len(outline)), subject, outline, padding))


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


def swap(
    port: Port, mailing: Mailing, links: Sequence[int], bytes_max: int, sink: Sink | None = None
) -> dict[int, Letter]:
    """`mailing` has a letter for each of `links`. One that is lost before its letter is whole is left out.

    `sink` gets the chunks if there are several, and all letters differ in nothing else.
    """
    longest = 1
    for recipients, letter in mailing:
        port.send(recipients, *first_frame(letter))
        longest = max(longest, len(letter.chunks))
    letters, lengths = {}, {}
    for neighbour, frame in port.receive(links).items():
        letters[neighbour], lengths[neighbour] = open_first(frame)
    if longest == 1 and max(lengths.values(), default=1) == 1:
        return letters
    alike = all(lengths[each] == longest and letters[each][:2] == mailing[0][1][:2] for each in letters)
    chunks: dict[int, list[Chunk]] = {each: [] for each in letters}
    held = dict.fromkeys(letters, 0)
    for at, arrived in _all_chunks(port, mailing, letters, lengths):
        if sink and alike:
            sink(at, arrived)
            continue
        for neighbour, chunk in arrived.items():
            held[neighbour] += len(chunk)
            chunks[neighbour].append(bytes(chunk))
            if held[neighbour] > bytes_max:
                chunks[neighbour].clear()
    return {each: letter._replace(chunks=chunks[each]) for each, letter in letters.items()}


def _all_chunks(
    port: Port, mailing: Mailing, letters: dict[int, Letter], lengths: Mapping[int, int]
) -> Iterator[tuple[int, Mapping[int, Chunk]]]:
    """Sends the rest of `mailing` meanwhile, and takes a neighbour that is lost out of `letters`."""
    frames = {
        each: max(lengths[each], len(letter.chunks))
        for recipients, letter in mailing
        for each in recipients
        if each in letters
    }
    count = max([*frames.values(), *(len(letter.chunks) for _, letter in mailing)])
    for at in range(1 - _WINDOW, count):
        ahead = at + _WINDOW
        for recipients, letter in mailing:
            if due := [each for each in recipients if ahead < frames.get(each, 0)]:
                port.send(due, *(letter.chunks[ahead] if ahead < len(letter.chunks) else ()))
        if at == 0:
            yield at, {each: letter.chunks[0] for each, letter in letters.items() if letter.chunks}
        elif at > 0:
            senders = [each for each in frames if at < frames[each]]
            received = port.receive(senders)
            for each in (each for each in senders if each not in received):
                del frames[each], letters[each]
            yield at, {each: chunk for each, chunk in received.items() if at < lengths[each]}
