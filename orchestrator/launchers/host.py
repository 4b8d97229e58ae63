"""A supervisor as the orchestrator sees it: a byte stream each way."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass


@dataclass(eq=False)
class Host:
    name: str
    nodes: Sequence[int]
    reader: asyncio.StreamReader
    """The supervisor's output. Its end means that the host is lost."""
    write: Callable[[bytes], None]
    bind: str | None = None
    """The address on which its nodes listen for other hosts' nodes; None if there are none."""
    advertise: str | None = None
    ports: tuple[int, int] | None = None
    """The first and last port that its nodes may use; None for ephemeral ones."""
