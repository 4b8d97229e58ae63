"""A supervisor as the orchestrator sees it: a byte stream each way, and what it said on arrival."""

import asyncio
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from orchestrator.wording.errors import ClusterError
from orchestrator.wording.phrases import printable
from protocol import control
from protocol.control import CONTROL_VERSION, PACKAGE_VERSION, Greeting
from protocol.errors import ProtocolError


@dataclass(eq=False)
class Host:
    name: str
    hello: Greeting
    reader: asyncio.StreamReader
    """The supervisor's output. Its end means that the host is lost."""
    write: Callable[[bytes], None]
    dismiss: Callable[[], None] = lambda: None
    """Tell a host that was given up to leave, should it still listen."""
    last_words: Callable[[], str | None] = lambda: None
    """Why its output ended, where the launcher knows."""


async def read_hello(name: str, reader: asyncio.StreamReader) -> Greeting | None:
    """A supervisor's first packet; None if it ended without one."""
    try:
        packet = await control.read(reader)
        hello = control.unpack(packet[1]) if packet else None
        if not isinstance(hello, Greeting | None):
            raise ProtocolError("not a greeting")
    except ProtocolError:
        raise ClusterError(f"What answers on {printable(name)} is not Schatten's supervisor.") from None
    if hello and (hello.control, hello.package) != (CONTROL_VERSION, PACKAGE_VERSION):
        raise ClusterError(
            f"{printable(hello.name or name)} has Schatten {printable(hello.package)}, and the"
            f" orchestrator has {PACKAGE_VERSION}. Install the same version on both."
        )
    return hello


def tell_apart(hosts: Sequence[Host]) -> None:
    """A name that repeats gets #2, #3 and so on."""
    seen: Counter[str] = Counter()
    for host in hosts:
        seen[host.name] += 1
        if seen[host.name] > 1:
            host.name += f"#{seen[host.name]}"
