"""What a forked node does for `launch`: it runs the function, or becomes the command."""

import contextlib
import os
import signal
import socket
import sys
from collections.abc import Sequence

import numpy.random  # noqa: F401  Loaded once before the fork, and not in each node.

from node_agent.launched.inheritance import bequeath
from node_agent.launched.port import LaunchedPort
from node_agent.programs.running import run_program


def run_function(directory: str, channel: socket.socket) -> None:
    _enter(directory)
    sys.stdout.reconfigure(line_buffering=True, encoding="utf-8")  # type: ignore[union-attr]
    port = LaunchedPort(channel)
    run_program(port.seat, port, port.keyring, port.tell)
    sys.stdout.flush()
    port.linger()


def become_command(directory: str, command: Sequence[str], channel: socket.socket) -> None:
    _enter(directory)
    bequeath(channel)
    # So that `python` is the one that has Schatten, and its lines come as they are printed.
    os.environ["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), *os.get_exec_path()])
    os.environ.setdefault("PYTHONUNBUFFERED", "1")
    for ignored in (signal.SIGINT, signal.SIGPIPE):
        signal.signal(ignored, signal.SIG_DFL)
    try:
        os.execvp(command[0], list(command))
    except OSError as error:
        print(f"Cannot run {command[0]!r}: {error.strerror}.", file=sys.stderr, flush=True)
        os._exit(127)


def _enter(directory: str) -> None:
    """Another host may not have the launch's working directory. Its nodes then stay in the supervisor's."""
    with contextlib.suppress(OSError):
        os.chdir(directory)
        os.environ["PWD"] = directory
