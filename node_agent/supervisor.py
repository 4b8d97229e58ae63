"""One host's supervisor: `python -m node_agent.supervisor [SECONDS]`.

It forks the host's nodes from one small interpreter, carries the control stream between them and its
standard input and output, and kills them all when that input closes, for whatever reason. Behind
ssh a dead network closes nothing, so it also gives up if its order has not come within SECONDS, or if the
orchestrator's beats stop.
"""

import os

# Before numpy loads: a thread pool in every node would swamp the machine.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import asyncio
import contextlib
import ctypes
import gc
import signal
import socket
import sys
from typing import Final, NoReturn

import uvloop
from msgspec.structs import replace

import node_agent.faults.liars  # noqa: F401  Loaded once here, not in each faulty node.
from node_agent import interfaces
from node_agent.capacity import shortage
from node_agent.descriptors import close_all_but
from node_agent.launched.process import NodeProcess
from node_agent.launched.relay import Relay
from node_agent.launched.uplink import Uplink
from protocol import control
from protocol.control import (
    CONTROL_VERSION,
    PACKAGE_VERSION,
    SUPERVISOR,
    Bind,
    Failed,
    Greeting,
    Packet,
    Refused,
    Start,
    Started,
)

_PR_SET_PDEATHSIG: Final = 1
_LIBC: Final = ctypes.CDLL(None)


def main() -> None:
    # The stream gets a descriptor of its own, so that a stray print cannot corrupt it.
    output = os.dup(1)
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _write(output, _greeting())
    signal.alarm(int(sys.argv[1]) if sys.argv[1:] else 0)
    head = _read_exactly(control.HEAD.size)
    order = control.unpack(_read_exactly(control.HEAD.unpack(head)[0]))
    assert isinstance(order, Start)
    signal.alarm(0)
    listening = order.listening
    try:
        bind, advertise = interfaces.choose(listening.bind, listening.advertise, listening.usual)
    except ValueError as error:
        _write(output, Failed(str(error)))
        return
    if reason := shortage(list(order.degrees.values()), order.extra_bytes):
        _write(output, Refused(reason))
        return
    children: dict[int, tuple[int, socket.socket]] = {}
    try:
        _fork_all(replace(order, listening=replace(listening, bind=bind, advertise=advertise)), children)
        _write(output, Started({node: pid for node, (pid, _) in children.items()}, advertise))
        asyncio.run(Relay(children).run(output, order.patience_s))
    except OSError as error:
        _write(output, Failed(f"cannot start the nodes: {error}"))
    finally:
        # SIGKILL, because a stopped process ignores anything gentler. A node keeps nothing to save.
        for pid, _ in children.values():
            os.kill(pid, signal.SIGKILL)
        for pid, _ in children.values():
            os.waitpid(pid, 0)


def _greeting() -> Greeting:
    match os.environ.get("SSH_CONNECTION", "").split():
        case [far, _, near, _]:
            return Greeting(CONTROL_VERSION, PACKAGE_VERSION, near=near, far=far)
    return Greeting(CONTROL_VERSION, PACKAGE_VERSION)


def _read_exactly(count: int) -> bytes:
    received = b""
    while len(received) < count:
        received += os.read(0, count - len(received)) or sys.exit()
    return received


def _write(output: int, packet: Packet) -> None:
    left = control.pack(SUPERVISOR, packet)
    with contextlib.suppress(OSError):
        while left:
            left = left[os.write(output, left) :]


def _fork_all(order: Start, children: dict[int, tuple[int, socket.socket]]) -> None:
    # Otherwise the first collection in each child would copy every page that holds an object.
    gc.collect()
    gc.freeze()
    parent = os.getpid()
    for place, (node, degree) in enumerate(order.degrees.items()):
        ours, theirs = socket.socketpair()
        pid = os.fork()
        if pid == 0:
            _be_node(theirs, parent)
        theirs.close()
        children[node] = pid, ours
        ours.sendall(
            control.pack(node, Bind(place, degree, order.frame_bytes_max, order.signed, order.listening))
        )


def _be_node(channel: socket.socket, parent: int) -> NoReturn:
    try:
        if sys.platform == "linux":
            # A stopped node cannot see its channel close.
            _LIBC.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() == parent:
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            close_all_but(channel.fileno())
            uvloop.new_event_loop().run_until_complete(_average(channel))
    finally:
        os._exit(0)


async def _average(channel: socket.socket) -> None:
    uplink = Uplink(channel)
    try:
        await NodeProcess(uplink).run()
    except Exception as error:
        uplink.fail(error)


if __name__ == "__main__":
    main()
