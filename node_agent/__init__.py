"""One node. `connect` and `connect_blocking` run it inside your own program."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from node_agent.standalone.connection import BlockingConnection, Connection, connect, connect_blocking
    from node_agent.standalone.errors import AgentError, ConfigError, ShapeError
    from node_agent.standalone.result import CycleResult, Excluded

__all__ = [
    "AgentError",
    "BlockingConnection",
    "ConfigError",
    "Connection",
    "CycleResult",
    "Excluded",
    "ShapeError",
    "connect",
    "connect_blocking",
]


def __getattr__(name: str) -> Any:
    # Lazily, because a supervisor must set its thread limits before numpy loads.
    if name in __all__:
        for module in ("errors", "result", "connection"):
            if found := getattr(importlib.import_module(f"{__name__}.standalone.{module}"), name, None):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
