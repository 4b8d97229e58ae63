"""A supervisor's work once its nodes run: it carries their packets, and says what becomes of them."""

import asyncio
import contextlib
import os
import signal
import sys
from typing import Final

from node_agent.launched.child import Child
from protocol import control
from protocol.control import EVERY_NODE, SUPERVISOR, Beat, Continued, Exited, Knock, Knocked, Printed, Stopped
from protocol.pulse import Overheard, Pulse
from protocol.rendezvous import knock

_KNOCK_S: Final = 3.0
_LOOK_S: Final = 0.05
_LAST_WORDS_S: Final = 1.0
_BACKLOG_BYTES: Final = 2**22


class Relay:
    def __init__(self, children: dict[int, Child]) -> None:
        self._children = children
        self._writers: dict[int, asyncio.StreamWriter] = {}
        self._statuses: dict[int, asyncio.Future[int]] = {}
        self._look: asyncio.TimerHandle | None = None

    async def run(self, output: int, patience_s: float | None) -> None:
        loop, orders = asyncio.get_running_loop(), asyncio.StreamReader()
        source, _ = await loop.connect_read_pipe(lambda: asyncio.StreamReaderProtocol(orders), sys.stdin)
        self._output, _ = await loop.connect_write_pipe(
            asyncio.Protocol, os.fdopen(output, "wb", closefd=False)
        )
        ended = asyncio.Event()
        for ending in (signal.SIGTERM, signal.SIGHUP):
            loop.add_signal_handler(ending, ended.set)
        attendants = []
        for node, child in self._children.items():
            reader, self._writers[node] = await asyncio.open_connection(sock=child.channel)
            self._statuses[node] = loop.create_future()
            attendants.append(loop.create_task(self._attend(node, reader)))
        loop.add_signal_handler(signal.SIGCHLD, self._look_soon)
        self._look_soon()
        pulse, beat = Pulse(patience_s or 0), control.pack(SUPERVISOR, Beat())
        ends = [loop.create_task(ended.wait()), loop.create_task(self._obey(Overheard(orders, pulse)))]
        if patience_s:
            ends.append(loop.create_task(pulse.until_silent(lambda: self._send(beat))))
        done, _ = await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
        loop.remove_signal_handler(signal.SIGCHLD)
        source.close()
        self._close()
        done.pop().result()

    def _close(self) -> None:
        # The nodes go first, so that none sees its channel close and takes that for a failure.
        for child in self._children.values():
            child.kill()
        for transport in (self._output, *(writer.transport for writer in self._writers.values())):
            if not transport.is_closing():
                transport.abort()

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

    async def _attend(self, node: int, reader: asyncio.StreamReader) -> None:
        child, loop = self._children[node], asyncio.get_running_loop()
        forwarding = [loop.create_task(self._forward(node, reader))]
        if child.output is not None:
            forwarding.append(loop.create_task(self._forward_output(node, child.output)))
        status = await self._statuses[node]
        child.kill()
        # A process that has left the node's group can keep its streams open.
        while (await asyncio.wait(forwarding, timeout=_LAST_WORDS_S))[1] and self._is_backed_up():
            continue
        self._writers[node].close()
        self._send(control.pack(node, Exited(status, "\n".join(child.last_lines))))

    async def _forward(self, node: int, reader: asyncio.StreamReader) -> None:
        while packet := await control.read(reader):
            # What a program printed before it failed must not come after the failure.
            self._pass_on_output(node)
            self._send(control.wrap(node, packet[1]))

    async def _forward_output(self, node: int, output: int) -> None:
        loop, readable = asyncio.get_running_loop(), asyncio.Event()
        while self._pass_on_output(node):
            # A program that prints more than the orchestrator takes in is made to wait.
            while self._is_backed_up():  # noqa: ASYNC110
                await asyncio.sleep(_LOOK_S)
            readable.clear()
            loop.add_reader(output, readable.set)
            await readable.wait()
            loop.remove_reader(output)

    def _pass_on_output(self, node: int) -> bool:
        """False once there will be no more."""
        lines = self._children[node].read_lines()
        if lines:
            self._send(control.pack(node, Printed(lines)))
        return lines is not None

    def _is_backed_up(self) -> bool:
        return self._output.get_write_buffer_size() > _BACKLOG_BYTES

    def _send(self, packet: bytes) -> None:
        if not self._output.is_closing():
            self._output.write(packet)

    def _look_soon(self) -> None:
        # The delay lets a node's last report overtake the news that it has stopped.
        self._look = self._look or asyncio.get_running_loop().call_later(_LOOK_S, self._look_at_children)

    def _look_at_children(self) -> None:
        self._look = None
        nodes = {child.pid: node for node, child in self._children.items()}
        with contextlib.suppress(ChildProcessError):
            while change := os.waitid(os.P_ALL, 0, os.WSTOPPED | os.WCONTINUED | os.WNOHANG):
                news = Continued() if change.si_code == os.CLD_CONTINUED else Stopped()
                self._send(control.pack(nodes[change.si_pid], news))
        for node, awaited in self._statuses.items():
            if not awaited.done() and (status := self._children[node].status()) is not None:
                awaited.set_result(status)
