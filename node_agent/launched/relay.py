"""A supervisor's work once its nodes run: it carries their packets, and says what becomes of them."""

import asyncio
import contextlib
import os
import signal
import socket
import sys
from typing import Final

from protocol import control
from protocol.control import EVERY_NODE, SUPERVISOR, Beat, Continued, Exited, Knock, Knocked, Stopped
from protocol.pulse import Overheard, Pulse
from protocol.rendezvous import knock

_KNOCK_S: Final = 3.0


class Relay:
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
        pulse, beat = Pulse(patience_s or 0), control.pack(SUPERVISOR, Beat())
        ends = [loop.create_task(ended.wait()), loop.create_task(self._obey(Overheard(orders, pulse)))]
        if patience_s:
            ends.append(loop.create_task(pulse.until_silent(lambda: self._send(beat))))
        done, _ = await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
        loop.remove_signal_handler(signal.SIGCHLD)
        done.pop().result()

    async def _obey(self, orders: asyncio.StreamReader) -> None:
        while packet := await control.read(orders):
            if packet[0] == SUPERVISOR:
                if isinstance(order := control.unpack(packet[1]), Knock):
                    await self._knock(order)
                continue
            wrapped = control.wrap(*packet)
            for writer in self._writers.values() if packet[0] == EVERY_NODE else [self._writers[packet[0]]]:
                if not writer.is_closing():
                    writer.write(wrapped)

    async def _knock(self, order: Knock) -> None:
        """Tell the orchestrator why a link to another host does not come up."""
        cause = None
        try:
            await knock(order.address, order.port, _KNOCK_S)
        except ConnectionError as error:
            cause = str(error)
        self._send(control.pack(SUPERVISOR, Knocked(cause)))

    async def _forward(self, node: int, reader: asyncio.StreamReader) -> None:
        while packet := await control.read(reader):
            self._send(control.wrap(node, packet[1]))
        self._writers[node].close()
        self._send(control.pack(node, Exited()))

    def _send(self, packet: bytes) -> None:
        if not self._output.is_closing():
            self._output.write(packet)

    def _look_for_stopped(self) -> None:
        # Dead children are left unreaped until the end, so that their ids cannot pass to other processes.
        nodes = {pid: node for node, (pid, _) in self._children.items()}
        with contextlib.suppress(ChildProcessError):
            while change := os.waitid(os.P_ALL, 0, os.WSTOPPED | os.WCONTINUED | os.WNOHANG):
                news = Continued() if change.si_code == os.CLD_CONTINUED else Stopped()
                self._send(control.pack(nodes[change.si_pid], news))
