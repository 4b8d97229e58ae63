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

import node_agent.faults.liars  # noqa: F401  Loaded once here, not in each faulty node.
from node_agent import interfaces
from node_agent.capacity import shortage
from node_agent.process import NodeProcess
from protocol import control
from protocol.control import CONTROL_VERSION, EVERY_NODE, PACKAGE_VERSION, SUPERVISOR, Fields
from protocol.pulse import Overheard, Pulse
from protocol.rendezvous import knock

_PR_SET_PDEATHSIG: Final = 1
_KNOCK_S: Final = 3.0
_LIBC: Final = ctypes.CDLL(None)


def main() -> None:
    # The stream gets a descriptor of its own, so that a stray print cannot corrupt it.
    output = os.dup(1)
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _write(output, _hello())
    signal.alarm(int(sys.argv[1]) if sys.argv[1:] else 0)
    head = _read_exactly(control.HEAD.size)
    order = control.unpack(_read_exactly(control.HEAD.unpack(head)[0]))
    signal.alarm(0)
    try:
        order["bind"], order["advertise"] = interfaces.choose(
            order["bind"], order["advertise"], order["usual"]
        )
    except ValueError as error:
        _write(output, {"type": "failed", "reason": str(error)})
        return
    if reason := shortage(list(order["degrees"].values()), order["extra_bytes"]):
        _write(output, {"type": "refused", "reason": reason})
        return
    children: dict[int, tuple[int, socket.socket]] = {}
    try:
        _fork_all(order, children)
        pids = {node: pid for node, (pid, _) in children.items()}
        _write(output, {"type": "started", "pids": pids, "address": order["advertise"]})
        asyncio.run(_Relay(children).run(output, order["patience_s"]))
    except OSError as error:
        _write(output, {"type": "failed", "reason": f"cannot start the nodes: {error}"})
    finally:
        # SIGKILL, because a stopped process ignores anything gentler. A node keeps nothing to save.
        for pid, _ in children.values():
            os.kill(pid, signal.SIGKILL)
        for pid, _ in children.values():
            os.waitpid(pid, 0)


def _hello() -> Fields:
    hello = {"type": "hello", "control": CONTROL_VERSION, "package": PACKAGE_VERSION}
    match os.environ.get("SSH_CONNECTION", "").split():
        case [far, _, near, _]:
            return {**hello, "near": near, "far": far}
    return hello


def _read_exactly(count: int) -> bytes:
    received = b""
    while len(received) < count:
        received += os.read(0, count - len(received)) or sys.exit()
    return received


def _write(output: int, fields: Fields) -> None:
    packet = control.pack(SUPERVISOR, fields)
    with contextlib.suppress(OSError):
        while packet:
            packet = packet[os.write(output, packet) :]


def _fork_all(order: Fields, children: dict[int, tuple[int, socket.socket]]) -> None:
    # Otherwise the first collection in each child would copy every page that holds an object.
    gc.collect()
    gc.freeze()
    parent = os.getpid()
    ports = range(order["ports"][0], order["ports"][1] + 1) if order["ports"] else range(0)
    for at, (node, degree) in enumerate(order["degrees"].items()):
        ours, theirs = socket.socketpair()
        pid = os.fork()
        if pid == 0:
            # Each node tries a different port first.
            _be_node(NodeProcess(node, degree, order, [*ports[at:], *ports[:at]]), theirs, parent)
        theirs.close()
        children[node] = pid, ours


def _be_node(process: NodeProcess, channel: socket.socket, parent: int) -> NoReturn:
    try:
        if sys.platform == "linux":
            # A stopped node cannot see its channel close.
            _LIBC.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() == parent:
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            os.closerange(3, channel.fileno())
            os.closerange(channel.fileno() + 1, os.sysconf("SC_OPEN_MAX"))
            uvloop.new_event_loop().run_until_complete(process.run(channel))
    finally:
        os._exit(0)


class _Relay:
    def __init__(self, children: dict[int, tuple[int, socket.socket]]) -> None:
        self._children = children
        self._writers: dict[int, asyncio.StreamWriter] = {}

    async def run(self, output: int, patience_s: float | None) -> None:
        loop, orders = asyncio.get_running_loop(), asyncio.StreamReader()
        await loop.connect_read_pipe(lambda: asyncio.StreamReaderProtocol(orders), sys.stdin)
        self._output, _ = await loop.connect_write_pipe(
            asyncio.Protocol, os.fdopen(output, "wb", closefd=False)
        )
        ended = asyncio.Event()
        for ending in (signal.SIGTERM, signal.SIGHUP):
            loop.add_signal_handler(ending, ended.set)
        # The delay lets a node's last report overtake the news that it has stopped.
        loop.add_signal_handler(signal.SIGCHLD, loop.call_later, 0.05, self._look_for_stopped)
        forwarders = []
        for node, (_, channel) in self._children.items():
            reader, self._writers[node] = await asyncio.open_connection(sock=channel)
            forwarders.append(loop.create_task(self._forward(node, reader)))
        pulse, beat = Pulse(patience_s or 0), control.pack(SUPERVISOR, {"type": "beat"})
        ends = [loop.create_task(ended.wait()), loop.create_task(self._obey(Overheard(orders, pulse)))]
        if patience_s:
            ends.append(loop.create_task(pulse.until_silent(lambda: self._send(beat))))
        done, _ = await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
        loop.remove_signal_handler(signal.SIGCHLD)
        done.pop().result()

    async def _obey(self, orders: asyncio.StreamReader) -> None:
        while packet := await control.read(orders):
            if packet[0] == SUPERVISOR:
                if (fields := control.unpack(packet[1]))["type"] == "knock":
                    await self._knock(fields["target"])
                continue
            wrapped = control.wrap(*packet)
            for writer in self._writers.values() if packet[0] == EVERY_NODE else [self._writers[packet[0]]]:
                if not writer.is_closing():
                    writer.write(wrapped)

    async def _knock(self, target: tuple[str, int]) -> None:
        """Tell the orchestrator why a link to another host does not come up."""
        cause = None
        try:
            await knock(*target, _KNOCK_S)
        except ConnectionError as error:
            cause = str(error)
        self._send(control.pack(SUPERVISOR, {"type": "knocked", "cause": cause}))

    async def _forward(self, node: int, reader: asyncio.StreamReader) -> None:
        while packet := await control.read(reader):
            self._send(control.wrap(node, packet[1]))
        self._writers[node].close()
        self._send(control.pack(node, {"type": "exited"}))

    def _send(self, packet: bytes) -> None:
        if not self._output.is_closing():
            self._output.write(packet)

    def _look_for_stopped(self) -> None:
        # Dead children are left unreaped until the end, so that their ids cannot pass to other processes.
        nodes = {pid: node for node, (pid, _) in self._children.items()}
        with contextlib.suppress(ChildProcessError):
            while change := os.waitid(os.P_ALL, 0, os.WSTOPPED | os.WCONTINUED | os.WNOHANG):
                kind = "continued" if change.si_code == os.CLD_CONTINUED else "stopped"
                self._send(control.pack(nodes[change.si_pid], {"type": kind}))


if __name__ == "__main__":
    main()
