"""A deployed node inside the user's own program.

It averages in the agent's eras, which take back a node that restarts. Its other calls are a program's.
"""

import asyncio
import os
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, Self

import numpy as np

from node_agent.conduct import Conduct
from node_agent.core.node import Node
from node_agent.programs import averages
from node_agent.programs.large import SMALL_NUMBERS_MAX
from node_agent.programs.node import AsyncNode, BlockingNode
from node_agent.programs.seat import Seat
from node_agent.programs.values import Flat
from node_agent.runtime.streams import STREAMS_ERA
from node_agent.standalone.agent import Request
from node_agent.standalone.errors import AgentError
from node_agent.standalone.result import CycleResult
from node_agent.standalone.thread import AgentThread


def _is_model(value: Any) -> bool:
    """A large tensor or nesting is streamed, as in a launch. A bare array stays with the eras."""
    outline = averages.flatten(value).outline
    return outline.size > SMALL_NUMBERS_MAX and outline.parts[0].kind != "array"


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
        place = config.place([config.numbers[each.name] for each in config.neighbours])
        super().__init__(
            Seat(config.nodes, config.rules_for(0), place), self._thread, config.keyring(STREAMS_ERA)
        )
        self._begun = False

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
    def neighbours(self) -> tuple[str, ...]:
        away = {self.nodes[each] for each in self._thread.away()}
        return tuple(each for each in super().neighbours if each not in away)

    def average(self, value: Any, timeout: float | None = None) -> CycleResult:  # type: ignore[override]
        """Do one cycle: returns when every node has given a value, and their mean is certified.

        After `timeout` seconds it raises TimeoutError. The value still counts for its cycle.
        """
        return super().average(value) if _is_model(value) else self._submit(value).result(timeout)

    def _submit(self, value: Any) -> Future[CycleResult]:
        flat = averages.flatten(value)
        # A copy: the caller may change its value while the node still needs it.
        numbers = np.array(averages.as_core_value(flat))
        first, *others = flat.outline.parts
        shape = numbers.shape if others else first.shape
        if numbers.ndim and not shape:
            numbers = numbers[0]
        request = Request(
            numbers if shape else float(numbers), shape, partial(averages.in_form_of, flat), Future()
        )
        self._thread.submit(request)
        return request.result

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
    def neighbours(self) -> tuple[str, ...]:
        return self._node.neighbours

    async def average(self, value: Any) -> CycleResult:  # type: ignore[override]
        """Do one cycle: returns when every node has given a value, and their mean is certified.

        A call that is cancelled still counts as this node's value for its cycle.
        """
        if _is_model(value):
            return await self._call(self._node.average, value)
        return await asyncio.wrap_future(self._node._submit(value))

    def _weights(self, wanted: str) -> dict[int, float]:
        # To wait for them here would stop the caller's loop, which may be its neighbours' too.
        if self._rounds.weights is None:
            raise AgentError("The nodes choose their weights in the first mix or exchange. Await one first.")
        return self._rounds.weights
