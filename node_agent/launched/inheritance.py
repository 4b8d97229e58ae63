"""How a launched command finds its control stream: an open descriptor, named in its environment."""

import contextlib
import os
import socket
from typing import Final

from node_agent.standalone.errors import ConfigError

VARIABLE: Final = "SCHATTEN_CHANNEL"


def bequeath(channel: socket.socket) -> None:
    channel.set_inheritable(True)
    os.environ[VARIABLE] = _name(channel.fileno())


def inherit() -> socket.socket:
    """It works once. The script's own children do not get the stream."""
    name = os.environ[VARIABLE]
    with contextlib.suppress(OSError, ValueError):
        descriptor = int(name.partition(":")[0])
        if name == _name(descriptor) and os.get_inheritable(descriptor):
            os.set_inheritable(descriptor, False)
            return socket.socket(fileno=descriptor)
    raise ConfigError(
        "A launched command has one node, and this process cannot get it. Connect only once, in the script"
        " itself. A program that starts the script must leave its open files open."
    )


def _name(descriptor: int) -> str:
    """With the inode, since a wrapper may have closed the descriptor, and another file taken its number."""
    return f"{descriptor}:{os.fstat(descriptor).st_ino}"
