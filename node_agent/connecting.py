"""`connect`: the node of a config, or the one that this script was started for."""

import atexit
import os
from types import TracebackType
from typing import Final, Self, overload

from node_agent.launched import inheritance
from node_agent.launched.connection import LaunchedNode
from node_agent.programs.node import AsyncNode
from node_agent.standalone.connection import BlockingConnection, Connection
from node_agent.standalone.errors import ConfigError
from node_agent.standalone.thread import CONFIG_VARIABLE, LISTEN_VARIABLE, WAIT_S, WAIT_VARIABLE

_Path = str | os.PathLike[str]
_NO_NODE: Final = (
    "This script was not started as a node. Run it with `schatten launch GRAPH -- COMMAND`, or with"
    " `schatten agent FILE -- COMMAND`; or name a config that `schatten deploy` wrote."
)


class ScriptConnection(BlockingConnection):
    """A deployed script's node. Like a launched one, it is open from the start."""

    def __init__(self, config: str, wait: float, listen: str | None) -> None:
        super().__init__(config, wait, listen)
        super().__enter__()
        atexit.register(self.__exit__)

    def __enter__(self) -> Self:
        return self


class AsyncScriptNode(AsyncNode):
    _node: LaunchedNode | ScriptConnection

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        await self._call(self._node.__exit__, kind, error, trace)

    @property
    def neighbours(self) -> tuple[str, ...]:
        return self._node.neighbours

    def _weights(self, wanted: str) -> dict[int, float]:
        return self._node._weights(wanted)


@overload
def connect_blocking(config: _Path, *, wait: float = ..., listen: str | None = ...) -> BlockingConnection: ...
@overload
def connect_blocking(*, wait: float = ..., listen: str | None = ...) -> LaunchedNode | ScriptConnection: ...
def connect_blocking(
    config: _Path | None = None, *, wait: float = WAIT_S, listen: str | None = None
) -> BlockingConnection | LaunchedNode:
    """One node, for `with`. `config` is a file that `schatten deploy` wrote.

    Without it, this is the node for which `schatten launch` or `schatten agent` started the script. That one
    also works without `with`, until the script ends.

    A deployed node waits up to `wait` seconds for its neighbours to start. `listen` replaces the config's
    HOST:PORT to listen on. Raises ConfigError; entering and the node's calls raise AgentError.
    """
    if config is not None:
        return BlockingConnection(config, wait, listen)
    if inheritance.VARIABLE in os.environ:
        return LaunchedNode()
    if CONFIG_VARIABLE not in os.environ:
        raise ConfigError(_NO_NODE)
    wait = float(os.environ.get(WAIT_VARIABLE, wait))
    return ScriptConnection(os.environ[CONFIG_VARIABLE], wait, os.environ.get(LISTEN_VARIABLE, listen))


@overload
def connect(config: _Path, *, wait: float = ..., listen: str | None = ...) -> Connection: ...
@overload
def connect(*, wait: float = ..., listen: str | None = ...) -> AsyncScriptNode: ...
def connect(
    config: _Path | None = None, *, wait: float = WAIT_S, listen: str | None = None
) -> Connection | AsyncScriptNode:
    """`connect_blocking` for `async with`. The calls that communicate are awaited."""
    if config is None:
        return AsyncScriptNode(connect_blocking(wait=wait, listen=listen))
    return Connection(BlockingConnection(config, wait, listen))
