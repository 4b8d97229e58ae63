"""An agent on a thread and loop of its own, so that it lives whatever the program around it does."""

import asyncio
import os
import threading
from collections.abc import Callable, Collection
from concurrent.futures import Future
from pathlib import Path
from typing import Final

import uvloop

from node_agent.core.node import Node
from node_agent.runtime.conduct import Conduct, Mishap
from node_agent.standalone.address import Address
from node_agent.standalone.agent import Agent
from node_agent.standalone.config import Config, load_config
from node_agent.standalone.errors import AgentError, ConfigError
from node_agent.standalone.requests import Request
from node_agent.standalone.revisions import obstacle

WAIT_S: Final = 300.0
# How `schatten agent FILE -- COMMAND` hands its arguments to the script.
CONFIG_VARIABLE: Final = "SCHATTEN_CONFIG"
WAIT_VARIABLE: Final = "SCHATTEN_WAIT"
LISTEN_VARIABLE: Final = "SCHATTEN_LISTEN"


class AgentThread:
    """It is also the port of the program's calls. Its methods may be called from any thread."""

    def __init__(
        self,
        source: str | os.PathLike[str],
        wait: float,
        listen: str | None,
        conduct: Callable[[Node], Conduct] = Conduct,
    ) -> None:
        if not wait >= 0:
            raise ConfigError(f"The wait is {wait}. Give a number of seconds from 0, or inf.")
        self.config, self._wait_s, self._conduct = load_config(source), wait, conduct
        """The config is the one in force."""
        # The program may change its working directory before it reloads.
        self._source, self._own_listen = Path(os.path.expanduser(source)).absolute(), bool(listen)
        try:
            self._listen = Address.of(listen or self.config.listen).listener
        except ValueError as error:
            raise ConfigError(f"Cannot listen on {listen!r}: {error}.") from None
        self.round = 0
        self._lock = threading.Lock()
        self._serving: tuple[asyncio.AbstractEventLoop, Agent] | None = None
        self._stopping: Future[None] = Future()
        self._started, self._stopped = _unstoppable(), _unstoppable()
        self._thread = threading.Thread(target=self._run, name="schatten agent", daemon=True)

    def start(self) -> Future[None]:
        if self._thread.ident is not None:
            raise RuntimeError("A connection is opened once. Connect again for a new one.")
        self._thread.start()
        return self._started

    def serving(self) -> tuple[asyncio.AbstractEventLoop, Agent]:
        if (serving := self._serving) is None:
            raise AgentError("The connection is not open. Make the node's calls inside its `with` block.")
        return serving

    def submit(self, request: Request) -> None:
        with self._lock:
            loop, agent = self.serving()
            loop.call_soon_threadsafe(agent.submit, request)

    def reload(self) -> None:
        config = load_config(self._source)
        with self._lock:
            loop, agent = self.serving()
            reloading = asyncio.run_coroutine_threadsafe(self._change_to(config, agent), loop)
        reloading.result()

    async def _change_to(self, config: Config, agent: Agent) -> None:
        if cause := obstacle(self.config, config, self._own_listen):
            raise ConfigError(f"{str(self._source)!r} {cause}.")
        agent.reload(config)
        self.config = config

    def away(self) -> Collection[int]:
        """The neighbours that have left, were lost or have lied."""
        return serving[1].neighbourhood.away() if (serving := self._serving) else ()

    def send(self, neighbours: Collection[int], *pieces: bytes | memoryview) -> None:
        with self._lock:
            loop, agent = self.serving()
            loop.call_soon_threadsafe(agent.streams.send, neighbours, b"".join(pieces))

    def receive(self, neighbours: Collection[int]) -> dict[int, memoryview]:
        with self._lock:
            loop, agent = self.serving()
            receiving = asyncio.run_coroutine_threadsafe(agent.streams.receive(neighbours), loop)
        return receiving.result()

    def suffer(self, mishap: Mishap) -> None:
        raise AgentError("A deployed node takes no planned faults.")

    def close(self) -> None:
        self.stop().result()

    def stop(self) -> Future[None]:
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
            Agent(self.config, self._listen, self._wait_s, self._conduct),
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


def _unstoppable() -> Future[None]:
    """A future that a cancelled waiter cannot cancel."""
    future: Future[None] = Future()
    future.set_running_or_notify_cancel()
    return future
