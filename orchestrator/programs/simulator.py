"""All programs in this process, each on a thread of its own, with one thread awake at a time.

A thread runs until it needs a frame that has not been sent, and then wakes the next one that can run. Links
keep their order and a node waits for all that it asks for, so the result does not depend on whose turn it is.
"""

import contextlib
import os
import threading
import time
from collections import defaultdict, deque
from collections.abc import Collection, Mapping
from functools import partial
from typing import Final

from node_agent.programs.running import run_program
from node_agent.runtime.conduct import Mishap
from orchestrator.engines.keyrings import keyrings_for
from orchestrator.programs.ledger import ProgramLedger
from orchestrator.wording.errors import InputError

NODES_MAX: Final = 10_000
# A program that computes cannot be interrupted. Its thread is left to end at its next call.
_LEAVING_S: Final = 1.0


class _Stopped(BaseException):
    """Unwinds a program whose node has crashed, or whose run is over."""


class _Turns:
    def __init__(self, ledger: ProgramLedger) -> None:
        self.ledger, size = ledger, ledger.job.network.size
        self.queues: dict[tuple[int, int], deque[tuple[bytes, float]]] = defaultdict(deque)
        """By sender and receiver: each frame, and when it arrives on the virtual clock."""
        self.times_s = [0.0] * size
        self.closed: set[tuple[int, int]] = set()
        self.awaited: list[set[int]] = [set() for _ in range(size)]
        self.ready = deque(range(size))
        self.over = threading.Event()
        self.error: BaseException | None = None
        self._gates = [threading.Lock() for _ in range(size)]
        for gate in self._gates:
            gate.acquire()

    def satisfy(self, sender: int, receiver: int) -> None:
        if sender in (awaited := self.awaited[receiver]):
            awaited.remove(sender)
            if not awaited:
                self.ready.append(receiver)

    def close(self, sender: int, receiver: int) -> None:
        self.closed.add((sender, receiver))
        self.satisfy(sender, receiver)

    def pass_on(self) -> None:
        if self.ready and not self.over.is_set() and not self.ledger.is_over():
            self.wake(self.ready.popleft())
        else:
            self.over.set()

    def abort(self, error: BaseException) -> None:
        self.error = error
        self.over.set()

    def wake(self, node: int) -> None:
        with contextlib.suppress(RuntimeError):
            self._gates[node].release()

    def sleep(self, node: int) -> None:
        if not self.over.is_set():
            self._gates[node].acquire()
        if self.over.is_set():
            raise _Stopped


class _MemoryPort:
    def __init__(self, turns: _Turns, node: int) -> None:
        self._turns, self._node = turns, node
        self.round = 0
        self._dead = False
        self._delays_s: dict[int, float] = {}

    def send(self, neighbours: Collection[int], *pieces: bytes | memoryview) -> None:
        turns, node, frame = self._turns, self._node, b"".join(pieces)
        if self._dead or turns.over.is_set():
            raise _Stopped
        for neighbour in neighbours:
            if (node, neighbour) not in turns.closed:
                arrival_s = turns.times_s[node] + self._delays_s.get(neighbour, 0.0)
                turns.queues[node, neighbour].append((frame, arrival_s))
                turns.satisfy(node, neighbour)

    def receive(self, neighbours: Collection[int]) -> Mapping[int, bytes]:
        turns, node = self._turns, self._node
        queues, closed = turns.queues, turns.closed
        if awaited := {each for each in neighbours if not (queues[each, node] or (each, node) in closed)}:
            turns.awaited[node] = awaited
            turns.pass_on()
            turns.sleep(node)
        arrived = {each: queues[each, node].popleft() for each in neighbours if queues[each, node]}
        own_s = turns.times_s[node] + turns.ledger.job.settings.timeout * (len(arrived) < len(neighbours))
        turns.times_s[node] = max([own_s, *(arrival_s for _, arrival_s in arrived.values())])
        return {each: frame for each, (frame, _) in arrived.items()}

    def suffer(self, mishap: Mishap) -> None:
        """A lost frame would be sent again and a lag waited for, so those change no result here."""
        if mishap.kind == "cut":
            self._turns.close(self._node, mishap.neighbour)
        elif mishap.kind == "delay":
            self._delays_s[mishap.neighbour] = mishap.seconds
        elif mishap.kind == "slow":
            self._turns.times_s[self._node] += mishap.seconds
        elif mishap.kind in ("crash", "freeze"):
            self._turns.ledger.gone.add(self._node)
            self._dead = True
            raise _Stopped

    def close(self) -> None:
        for neighbour in self._turns.ledger.job.network.neighbours[self._node]:
            self._turns.close(self._node, neighbour)

    def tell(self, told: bytes) -> None:
        if not (self._dead or self._turns.over.is_set()):
            try:
                self._turns.ledger.hear(self._node, told)
            except Exception as error:
                # An observer's or the orchestrator's, and none of the program's business.
                self._turns.abort(error)


def simulate(ledger: ProgramLedger) -> None:
    job, turns = ledger.job, _Turns(ledger)
    if job.network.size > NODES_MAX:
        raise InputError(f"The simulator runs programs on at most {NODES_MAX:,} nodes, a thread for each.")

    def live(node: int, run: partial[None], port: _MemoryPort) -> None:
        try:
            turns.sleep(node)
            run()
        except _Stopped:
            pass
        except BaseException as error:
            turns.abort(error)
        if not turns.over.is_set():
            port.close()
            turns.pass_on()

    threads = []
    try:
        for node, keyring in enumerate(keyrings_for(job)):
            port = _MemoryPort(turns, node)
            run = partial(run_program, job.seat(node), port, keyring, port.tell)
            thread = threading.Thread(target=live, args=(node, run, port), daemon=True)
            thread.start()
            threads.append(thread)
        ledger.start(dict.fromkeys(range(len(threads)), os.getpid()))
        turns.pass_on()
        turns.over.wait()
    finally:
        turns.over.set()
        ledger.virtual_s = max(turns.times_s)
        deadline = time.monotonic() + _LEAVING_S + len(threads) / 1000
        for node, thread in enumerate(threads):
            turns.wake(node)
            thread.join(max(0.0, deadline - time.monotonic()))
    if turns.error:
        raise turns.error
