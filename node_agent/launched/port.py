"""The links of a launched program. They are served by the program's own thread, and only during its calls.

A second thread would cost two more switches in each round, and it could not answer while the program holds
Python's lock. So a neighbour's silence proves nothing here, and the orchestrator says who is to be given up.
"""

import asyncio
import socket
from collections.abc import Collection, Coroutine
from time import monotonic
from typing import Any

from node_agent.core.rules import Keyring
from node_agent.launched.arrival import arrive
from node_agent.launched.holdback import Holdback
from node_agent.launched.shared_memory import SharedMemory
from node_agent.launched.uplink import Uplink
from node_agent.runtime.conduct import Mishap
from node_agent.runtime.streams import Streams
from node_agent.standalone.errors import AgentError
from protocol.control import Brief, GiveUp, Leaving, Packet, Told, Waiting
from protocol.links import SHORT_WAIT_S, Links


class LaunchedPort:
    """Creating one returns when all nodes of the launch are connected."""

    def __init__(self, channel: socket.socket) -> None:
        self.round = 0
        self._loop = asyncio.new_event_loop()
        self._told_of_wait = self._closed = False
        self._memory = SharedMemory()
        self._holdback = Holdback()
        self._channel = channel
        self._run(self._arrive(channel))
        self._obeying = self._loop.create_task(self._obey())
        self._share_memory()

    def _share_memory(self) -> None:
        self.send(self._nearby, self._memory.offer)
        for neighbour, offer in self.receive(self._nearby).items():
            self.send([neighbour], self._memory.accept(neighbour, offer))
        for neighbour, acceptance in self.receive(self._nearby).items():
            self._memory.admit(neighbour, acceptance)

    async def _arrive(self, channel: socket.socket) -> None:
        self._uplink = Uplink(channel)
        try:
            self._streams = await arrive(self._uplink, self._prepare)
        except Exception as error:
            self._uplink.fail(error)
            raise AgentError(f"The node cannot join its launch: {error}.") from None

    def _prepare(self, brief: Brief, links: Links, keyring: Keyring | None) -> Streams:
        self.seat, self.keyring, self._links = brief.task, keyring, links
        self._nearby = [each for each, (endpoint, _) in brief.peers.items() if endpoint.startswith("ipc://")]
        streams = Streams(links, brief.peers, brief.timeout_s)
        streams.on_wait = self._tell_of_wait
        return streams

    def _run(self, work: Coroutine[Any, Any, None]) -> None:
        # The program may be inside a loop of its own, which stands still meanwhile.
        outer = asyncio._get_running_loop()
        asyncio._set_running_loop(None)
        try:
            self._loop.run_until_complete(work)
        finally:
            asyncio._set_running_loop(outer)

    async def _obey(self) -> None:
        """Until the node is dismissed, or the launch is gone."""
        try:
            while isinstance(packet := await self._uplink.hear(Packet), GiveUp):
                for neighbour in filter(self._streams.is_silent, packet.neighbours):
                    self._streams.give_up(neighbour)
        except EOFError:
            return

    def tell(self, news: bytes) -> None:
        self._uplink.tell(Told(news))

    def _tell_of_wait(self, waited_s: float, quiet_s: dict[int, float]) -> None:
        self._told_of_wait = bool(waited_s)
        silent = [each for each in quiet_s if self._streams.is_silent(each)]
        self._uplink.tell(Waiting(self.round, waited_s, quiet_s, silent))

    def send(self, neighbours: Collection[int], *pieces: bytes | memoryview) -> None:
        if self._closed:
            raise AgentError("The program has left its node. Make all calls inside the `with` block.")
        if self._holdback.delays_s:
            neighbours = self._holdback.hold(neighbours, pieces)
        self._streams.send(neighbours, *self._memory.outgoing(neighbours, pieces))

    def _release(self) -> None:
        for neighbour, frame in self._holdback.release():
            self._streams.send([neighbour], *self._memory.outgoing([neighbour], [frame]))

    def receive(self, neighbours: Collection[int]) -> dict[int, memoryview]:
        if self._holdback.held:
            self._release()
        streams = self._streams
        streams.expect(neighbours)
        # Entering the event loop costs as much as a round, so it is left to long waits.
        deadline = monotonic() + SHORT_WAIT_S
        while streams.missing and monotonic() < deadline:
            self._links.await_frames(len(streams.missing))
        if streams.missing:
            self._run(self._wait())
        return {each: self._memory.incoming(each, frame) for each, frame in streams.take(neighbours).items()}

    async def _wait(self) -> None:
        waiting = asyncio.ensure_future(self._streams.wait())
        await asyncio.wait([waiting, self._obeying], return_when=asyncio.FIRST_COMPLETED)
        if waiting.cancel():
            raise AgentError("The launch is over, so no neighbour will answer.")
        if self._told_of_wait:
            self._tell_of_wait(0.0, {})

    def suffer(self, mishap: Mishap) -> None:
        self._release()
        if mishap.kind == "delay":
            self._holdback.delay(mishap.neighbour, mishap.seconds)
        elif not self._streams.damage(mishap):
            self._run(self._streams.suffer(mishap))

    def close(self) -> None:
        """The frames that were sent go on arriving, and `linger` mends their losses."""
        self._release()
        self._closed = True

    def linger(self) -> None:
        """Stay until no node needs this one any more."""
        self._uplink.tell(Leaving())
        self._run(self._linger())
        self._loop.close()
        self._channel.close()

    async def _linger(self) -> None:
        self._links.drain()
        await self._obeying
        self._links.close()
