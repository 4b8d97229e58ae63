"""One OS process for each node's program. The orchestrator listens, and tells the busy from the dead."""

import asyncio
import os
import time
from typing import Final

from node_agent.programs.seat import Ending
from node_agent.runtime.streams import PARCEL_BYTES_MAX
from orchestrator.engines import startup
from orchestrator.engines.cluster import Cluster, Received
from orchestrator.engines.following import Follower, open_cluster
from orchestrator.programs.ledger import ProgramLedger
from orchestrator.wording.phrases import listed
from protocol.control import (
    EVERY_NODE,
    Bound,
    Dismiss,
    Exited,
    GiveUp,
    Launch,
    Leaving,
    Printed,
    Told,
    Waiting,
)

# A command is an interpreter of its own, and shares nothing with the supervisor.
_COMMAND_BYTES: Final = 32 * 2**20
_REMINDER_S: Final = 30.0
_UNCONNECTED: Final = "It ended without calling schatten.connect_blocking(), for which other nodes wait."


async def run_programs(ledger: ProgramLedger) -> None:
    job = ledger.job
    launch = Launch(os.getcwd(), job.command)
    async with open_cluster(ledger) as cluster:
        follower = _ProgramFollower(cluster, ledger)
        pids = await startup.fork(
            cluster, ledger, PARCEL_BYTES_MAX, launch, _COMMAND_BYTES * bool(job.command)
        )
        if bound := await follower.connections():
            await startup.introduce(cluster, ledger, pids, bound, job.seat)
            await follower.follow()
        else:
            ledger.start(pids)


class _ProgramFollower(Follower[ProgramLedger]):
    def __init__(self, cluster: Cluster, ledger: ProgramLedger) -> None:
        super().__init__(cluster, ledger)
        self._exited: set[int] = set()
        self._leaving: set[int] = set()
        self._dismissed = False
        self._attentive: set[int] = set()
        """They have been inside one call for long enough to have answered any ping that reached them."""
        self._given_up: set[tuple[int, int]] = set()

    async def connections(self) -> dict[int, Bound] | None:
        """None if the launch is over already. A script may take any time before it connects."""
        ledger, names = self._ledger, self._ledger.job.network.names
        bound: dict[int, Bound] = {}
        unconnected: list[int] = []
        began = time.monotonic()
        while len(bound) + len(unconnected) < len(names) and not (bound and unconnected):
            late = [name for at, name in enumerate(names) if at not in bound and at not in unconnected]
            ledger.await_start([f"the programs of {listed(late, 3)}"], time.monotonic() - began)
            try:
                async with asyncio.timeout(_REMINDER_S):
                    _, node, packet = received = await self._cluster.next()
            except TimeoutError:
                ledger.note(f"Waiting for the programs of {listed(late)} to connect.")
                continue
            self._cluster.refuse_loss(received)
            if isinstance(packet, Bound):
                bound[node] = packet
            elif isinstance(packet, Exited) and not packet.status and node not in bound:
                unconnected.append(node)
            else:
                self._take(received)
            if ledger.failures:
                return None
        for node in unconnected:
            if not bound:
                # No node has asked for a network, and all have done their work.
                ledger.endings[node] = Ending()
            ledger.exited(node, 0, _UNCONNECTED)
        return None if unconnected else bound

    def _take(self, received: Received) -> None:
        ledger, (_, node, packet) = self._ledger, received
        match packet:
            case Told():
                ledger.hear(node, packet.news)
            case Printed():
                for line in packet.lines:
                    ledger.output(node, line)
            case Exited():
                self._exited.add(node)
                ledger.exited(node, packet.status, packet.last_words)
            case Leaving():
                self._leaving.add(node)
            case Waiting():
                self._judge(node, packet)
                if packet.is_notable:
                    super()._take(received)
            case _:
                super()._take(received)

    def _judge(self, node: int, waiting: Waiting) -> None:
        """A neighbour is given up for its silence only if it cannot be computing."""
        if waiting.waited_s >= self._ledger.job.settings.timeout / 2:
            self._attentive.add(node)
        else:
            self._attentive.discard(node)
        lost = [
            each
            for each in waiting.silent
            if self._has_ended(each) or each in self._attentive or (each, node) in self._given_up
        ]
        if lost:
            self._given_up.update((node, each) for each in lost)
            self._cluster.send(node, GiveUp(lost))

    def _has_ended(self, node: int) -> bool:
        return node in self._leaving or node in self._exited or self._ledger.is_out(node)

    def _react(self) -> bool:
        ledger, nodes = self._ledger, range(self._ledger.job.network.size)
        if ledger.failures:
            return True
        self._paused = False
        if not all(map(self._has_ended, nodes)):
            return False
        self._paused = ledger.may_come_back()
        if not (self._paused or self._dismissed):
            self._dismissed = True
            self._cluster.send(EVERY_NODE, Dismiss())
        # The last of a node's output comes before the news of its exit.
        return self._dismissed and all(node in self._exited or ledger.is_out(node) for node in nodes)
