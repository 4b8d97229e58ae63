"""A deployed node inside the user's own program.

It averages in the agent's eras, which take back a node that restarts. Its other calls are a program's.
"""

import asyncio
import logging
import os
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, Final, Self

import numpy as np

from node_agent.core.node import Node
from node_agent.core.passes import Contribution
from node_agent.core.rules import spelt_statistic
from node_agent.programs import averages
from node_agent.programs.large import SMALL_NUMBERS_MAX
from node_agent.programs.node import AsyncNode, BlockingNode
from node_agent.programs.seat import Seat
from node_agent.programs.values import Flat
from node_agent.runtime.conduct import Conduct
from node_agent.runtime.streams import STREAMS_ERA
from node_agent.standalone.errors import AgentError
from node_agent.standalone.requests import Request, Shape
from node_agent.standalone.result import CycleResult
from node_agent.standalone.snapshot import Snapshot
from node_agent.standalone.thread import AgentThread
from protocol.messages import NO_STEP

_log: Final = logging.getLogger("schatten.agent")


class BlockingConnection(BlockingNode):
    def __init__(
        self,
        source: str | os.PathLike[str],
        wait: float,
        listen: str | None,
        conduct: Callable[[Node], Conduct] = Conduct,
    ) -> None:
        self._thread = AgentThread(source, wait, listen, conduct)
        config = self._thread.config
        place = config.place(config.peers)
        super().__init__(
            Seat(config.nodes, config.rules_for(0), place), self._thread, config.keyring(STREAMS_ERA)
        )
        self._begun = self._streaming = False
        self._last: tuple[Shape, Flat] | None = None
        self.statistic = config.rules.statistic
        """That of the deployment."""

    def __enter__(self) -> Self:
        started = self._thread.start()
        try:
            started.result()
        except BaseException:
            self._thread.stop()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._thread.close()

    @property
    def nodes(self) -> tuple[str, ...]:
        return tuple(self._thread.config.numbers)

    @property
    def neighbours(self) -> tuple[str, ...]:
        peers, away = self._thread.config.peers, self._thread.away()
        links = self._rounds.live if self._begun else peers
        return tuple(peers[each].name for each in links if each in peers and each not in away)

    def reload(self) -> None:
        """Read the config file again. Any thread may call it, also during a cycle.

        Raises ConfigError if the node cannot change to it, and the old config stays in force.
        """
        self._thread.reload()

    def average(  # type: ignore[override]
        self, value: Any, timeout: float | None = None, *, weight: float = 1, step: int | None = None
    ) -> CycleResult:
        """Do one cycle: returns when every node has called, and the mean is certified. None only relays.

        With a `step`, only values of that step are averaged, and a node that has none is not waited for long.
        After `timeout` seconds it raises TimeoutError. The value still counts for its cycle.
        """
        if self._streams(value, step):
            return super().average(value, weight)
        return self._submit(value, weight, "mean", step).result(timeout)

    def aggregate(
        self, value: Any, statistic: str, timeout: float | None = None, *, step: int | None = None
    ) -> CycleResult:
        """`average` for any statistic: "sum", "min", "max", "median" or "trimmed-mean:F", of each number."""
        if self._streams(value, step):
            return super().aggregate(value, statistic)
        return self._submit(value, 1, statistic, step).result(timeout)

    def wait_for_cycle(self, timeout: float | None = None) -> bool:
        """Wait until a neighbour has begun the next cycle. False if `timeout` seconds pass first."""
        return self._thread.serving()[1].summoned.wait(timeout)

    def snapshot(self) -> Snapshot:
        """The node's counters and its last answer. Any thread may ask, and holds no round up."""
        agent = self._thread.serving()[1]
        return agent.tally.snapshot(agent.neighbourhood)

    def _streams(self, value: Any, step: int | None) -> bool:
        """A large tensor or nesting is streamed, as in a launch. A bare array or a step needs the eras.

        A relay goes the way that its last value went.
        """
        if step is not None:
            self._streaming = False
        elif value is not None:
            outline = averages.flatten(value).outline
            self._streaming = outline.size > SMALL_NUMBERS_MAX and outline.parts[0].kind != "array"
        return self._streaming

    def _submit(
        self, value: Any, weight: float = 1, statistic: str = "mean", step: int | None = None
    ) -> Future[CycleResult]:
        step = NO_STEP if step is None else averages.checked_step(step)
        weight, statistic = averages.checked_weight(weight), spelt_statistic(str(statistic))
        own, shape = (Contribution(None), None) if value is None else self._contribution(value, weight)
        restore = partial(_restored, self._last, value is not None and weight == 0)
        request = Request(own, shape, statistic, restore, Future(), step)
        self._thread.submit(request)
        return request.result

    def _contribution(self, value: Any, weight: float) -> tuple[Contribution, Shape]:
        flat = averages.flatten(value)
        # A copy: the caller may change its value while the node still needs it.
        numbers = np.array(averages.as_core_value(flat))
        first, *others = flat.outline.parts
        shape = numbers.shape if others else first.shape
        if numbers.ndim and not shape:
            numbers = numbers[0]
        self._last = shape, flat
        if not averages.is_within(self._seat.rules.range, flat):
            _log.warning(
                "The value of %r is outside the deployment's range. It relays this cycle.", self.name
            )
            return Contribution(None), shape
        return Contribution(numbers if shape else float(numbers), weight), shape

    def _begin_once(self) -> None:
        """Only when a call needs it, so that a node which only averages has no more to do."""
        if not self._begun:
            self._thread.serving()
            self._begun = True
            self.begin()

    def _weights(self, wanted: str) -> dict[int, float]:
        self._begin_once()
        return super()._weights(wanted)

    def _outgoing(self, value: Any, real: bool = False) -> Flat:
        self._begin_once()
        return super()._outgoing(value, real)


def _restored(
    last: tuple[Shape, Flat] | None, weightless: bool, result: CycleResult, shape: Shape
) -> CycleResult:
    """A relay's answer has the form of its last value, if that fits, and is otherwise a bare array."""
    flat = last[1] if last and last[0] == shape else averages.flatten(np.zeros(shape))
    return averages.unless_weightless(averages.in_form_of(flat, result), weightless)


class Connection(AsyncNode):
    _node: BlockingConnection

    async def __aenter__(self) -> Self:
        started = self._node._thread.start()
        try:
            await asyncio.wrap_future(started)
        except BaseException:
            self._node._thread.stop()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await asyncio.wrap_future(self._node._thread.stop())
        self.finish()

    @property
    def nodes(self) -> tuple[str, ...]:
        return self._node.nodes

    @property
    def neighbours(self) -> tuple[str, ...]:
        return self._node.neighbours

    def reload(self) -> None:
        """It waits for no neighbour, so it is not awaited."""
        self._node.reload()

    async def average(self, value: Any, weight: float = 1, step: int | None = None) -> CycleResult:
        """Do one cycle: returns when every node has called, and the mean is certified. None only relays.

        A call that is cancelled still counts as this node's value for its cycle.
        """
        if self._node._streams(value, step):
            return await self._call(BlockingNode.average, self._node, value, weight)
        return await asyncio.wrap_future(self._node._submit(value, weight, "mean", step))

    async def aggregate(self, value: Any, statistic: str, *, step: int | None = None) -> CycleResult:
        if self._node._streams(value, step):
            return await self._call(BlockingNode.aggregate, self._node, value, statistic)
        return await asyncio.wrap_future(self._node._submit(value, 1, statistic, step))

    def snapshot(self) -> Snapshot:
        return self._node.snapshot()

    def _weights(self, wanted: str) -> dict[int, float]:
        # To wait for them here would stop the caller's loop, which may be its neighbours' too.
        if self._rounds.weights is None:
            raise AgentError("The nodes choose their weights in the first mix or exchange. Await one first.")
        return self._rounds.weights
