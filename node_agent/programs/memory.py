"""Memory for large values. Fresh pages cost more than the sums on them, so freed ones are used again."""

import weakref
from collections import deque
from functools import cache
from typing import Final

import numpy as np

from node_agent.programs.outline import Numbers

LARGE_BYTES_LEAST: Final = 2**24
_spare: Final[deque[Numbers]] = deque(maxlen=1)


def block_of(size: int) -> Numbers:
    """So many bytes. Once nothing refers to them any more, they wait for the next call of that size."""
    try:
        memory = _spare.pop()
    except IndexError:
        memory = None
    if memory is None or len(memory) != size:
        memory = np.empty(size, np.uint8)
    # Through a memoryview, so that every slice refers to this array, and not past it to `memory`.
    block = np.frombuffer(memory.data, np.uint8)
    weakref.finalize(block, _spare.append, memory)
    return block


@cache
def keep_freed_chunks() -> None:
    """glibc hands freed chunks to the kernel, to be faulted in again, until it has freed a larger block."""
    bytes(LARGE_BYTES_LEAST)
