"""A node inside the user's own program. It has its own thread and loop, whatever the program does."""

import asyncio
import contextlib
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Final, Self

import numpy as np
import uvloop
from numpy.typing import ArrayLike

from node_agent.conduct import Conduct
from node_agent.core.node import Node
from node_agent.standalone.address import Address
from node_agent.standalone.agent import Agent, Request
from node_agent.standalone.config import load_config
from node_agent.standalone.errors import AgentError, ConfigError
from node_agent.standalone.result import CycleResult

WAIT_S: Final = 300.0


class AgentThread:
    """What the two kinds of connection share. Its methods may be called from any thread."""

    def __init__(
        self,
        source: str | os.PathLike[str],
        wait: float,
        listen: str | None,
        conduct: Callable[[Node], Conduct] = Conduct,
    ) -> None:
        if not wait >= 0:
            raise ConfigError(f"The wait is {wait}. Give a number of seconds from 0, or inf.")
        self._config, self._wait_s, self._conduct = load_config(source), wait, conduct
        try:
            self._listen = Address.of(listen or self._config.listen).listener
        except ValueError as error:
            raise ConfigError(f"Cannot listen on {listen!r}: {error}.") from None
        self._lock = threading.Lock()
        self._serving: tuple[asyncio.AbstractEventLoop, Agent] | None = None
        self._stopping: Future[None] = Future()
        self._started, self._stopped = _unstoppable(), _unstoppable()
        self._thread = threading.Thread(target=self._run, name="schatten agent", daemon=True)

    @property
    def name(self) -> str:
        """This node's name."""
        return self._config.name

    @property
    def nodes(self) -> tuple[str, ...]:
        """The names of all nodes."""
        return tuple(self._config.nodes)

    def _start(self) -> Future[None]:
        if self._thread.ident is not None:
            raise RuntimeError("A connection is opened once. Connect again for a new one.")
        self._thread.start()
        return self._started

    def _submit(self, value: ArrayLike) -> Future[CycleResult]:
        request = _request(value)
        with self._lock:
            if self._serving is None:
                raise AgentError("The connection is not open. Call `average` inside its `with` block.")
            loop, agent = self._serving
            loop.call_soon_threadsafe(agent.submit, request)
        return request.result

    def _stop(self) -> Future[None]:
        with self._lock:
            self._serving = None
            if not self._stopping.done():
                self._stopping.set_result(None)
        return self._stopped

    def _run(self) -> None:
        try:
            with asyncio.Runner(loop_factory=uvloop.new_event_loop) as runner:
                runner.run(self._serve())
        except Exception as error:
            if self._started.done():
                raise
            self._started.set_exception(error)
        finally:
            self._stopped.set_result(None)

    async def _serve(self) -> None:
        loop, agent = (
            asyncio.get_running_loop(),
            Agent(self._config, self._listen, self._wait_s, self._conduct),
        )
        loop.set_exception_handler(
            lambda _, context: agent.fail(
                AgentError(f"The node failed: {context.get('exception', context)!r}.")
            )
        )
        with self._lock:
            self._serving = None if self._stopping.done() else (loop, agent)
        self._started.set_result(None)
        await asyncio.wrap_future(self._stopping)
        await agent.close()


class Connection(AgentThread):
    async def __aenter__(self) -> Self:
        started = self._start()
        try:
            await asyncio.wrap_future(started)
        except BaseException:
            self._stop()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await asyncio.wrap_future(self._stop())

    async def average(self, value: ArrayLike) -> CycleResult:
        """Do one cycle: returns when every node has given a value, and their mean is certified.

        A call that is cancelled still counts as this node's value for its cycle.
        """
        return await asyncio.wrap_future(self._submit(value))


class BlockingConnection(AgentThread):
    def __enter__(self) -> Self:
        started = self._start()
        try:
            started.result()
        except BaseException:
            self._stop()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._stop().result()

    def average(self, value: ArrayLike, timeout: float | None = None) -> CycleResult:
        """Do one cycle: returns when every node has given a value, and their mean is certified.

        After `timeout` seconds it raises TimeoutError. The value still counts for its cycle.
        """
        return self._submit(value).result(timeout)


def connect(config: str | os.PathLike[str], *, wait: float = WAIT_S, listen: str | None = None) -> Connection:
    """One node of a deployment, for `async with`. `config` is a file that `schatten deploy` wrote.

    The first cycle waits up to `wait` seconds for neighbours to start. `listen` replaces the config's
    HOST:PORT to listen on. Raises ConfigError; entering and averaging raise AgentError.
    """
    return Connection(config, wait, listen)


def connect_blocking(
    config: str | os.PathLike[str], *, wait: float = WAIT_S, listen: str | None = None
) -> BlockingConnection:
    """`connect` for programs without asyncio, for `with`."""
    return BlockingConnection(config, wait, listen)


def _unstoppable() -> Future[None]:
    """A future that a cancelled waiter cannot cancel."""
    future: Future[None] = Future()
    future.set_running_or_notify_cancel()
    return future


def _request(value: ArrayLike) -> Request:
    array = np.asarray(value)
    if array.dtype.kind == "O" and not array.shape and isinstance(value, int):
        with contextlib.suppress(OverflowError):
            array = np.asarray(float(value))
    if array.dtype.kind not in "fiub":
        raise TypeError(f"A value is a real number or an array of them, not {array.dtype.name} data.")
    # A copy: the caller may change its array while the node still needs it.
    with np.errstate(over="ignore"):
        flat = np.array(array, np.float64, order="C").reshape(-1)
    if not flat.size or not np.isfinite(flat).all() or np.ma.is_masked(value):
        raise ValueError("A value needs at least one number, and none may be NaN, infinite or masked.")
    return Request(flat if array.shape else float(flat[0]), array.shape, Future())
