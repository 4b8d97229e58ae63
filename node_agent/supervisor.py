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
import gc
import signal
import socket
import sys
from collections.abc import Callable
from functools import partial

import uvloop
from msgspec.structs import replace

import node_agent.faults.liars  # noqa: F401  Loaded once here, not in each faulty node.
from node_agent.launched.child import Child
from node_agent.launched.process import NodeProcess
from node_agent.launched.relay import Relay
from node_agent.launched.uplink import Uplink
from node_agent.machine import interfaces
from node_agent.machine.capacity import shortage
from protocol import control
from protocol.control import (
    CONTROL_VERSION,
    PACKAGE_VERSION,
    SUPERVISOR,
    Bind,
    Failed,
    Greeting,
    Launch,
    Packet,
    Refused,
    Start,
    Started,
)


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
    children: dict[int, Child] = {}
    try:
        _fork_all(replace(order, listening=replace(listening, bind=bind, advertise=advertise)), children)
        _write(output, Started({node: child.pid for node, child in children.items()}, advertise))
        asyncio.run(Relay(children).run(output, order.patience_s))
    except OSError as error:
        _write(output, Failed(f"cannot start the nodes: {error}"))
    finally:
        for child in children.values():
            child.kill()
        for child in children.values():
            os.waitpid(child.pid, 0)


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


def _fork_all(order: Start, children: dict[int, Child]) -> None:
    live = _life(order.launch)
    # Otherwise the first collection in each child would copy every page that holds an object.
    gc.collect()
    gc.freeze()
    for place, (node, degree) in enumerate(order.degrees.items()):
        children[node] = Child(live, captured=order.launch is not None)
        bind = Bind(place, degree, order.frame_bytes_max, order.signed, order.listening)
        # A command that cannot be run may have ended already.
        with contextlib.suppress(ConnectionError):
            children[node].channel.sendall(control.pack(node, bind))


def _life(launch: Launch | None) -> Callable[[socket.socket], None]:
    if launch is None:
        return lambda channel: uvloop.new_event_loop().run_until_complete(_average(channel))
    from node_agent.launched import program

    if launch.command is None:
        return partial(program.run_function, launch.directory)
    return partial(program.become_command, launch.directory, launch.command)


async def _average(channel: socket.socket) -> None:
    uplink = Uplink(channel)
    try:
        await NodeProcess(uplink).run()
    except Exception as error:
        uplink.fail(error)


if __name__ == "__main__":
    main()
