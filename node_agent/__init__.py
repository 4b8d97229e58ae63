"""One node. `connect` and `connect_blocking` run it inside your own program."""

from typing import TYPE_CHECKING

from node_agent.exports import lazily

if TYPE_CHECKING:
    from node_agent.connecting import connect as connect
    from node_agent.connecting import connect_blocking as connect_blocking
    from node_agent.standalone.connection import BlockingConnection as BlockingConnection
    from node_agent.standalone.connection import Connection as Connection
    from node_agent.standalone.errors import AgentError as AgentError
    from node_agent.standalone.errors import ConfigError as ConfigError
    from node_agent.standalone.errors import ShapeError as ShapeError
    from node_agent.standalone.result import CycleResult as CycleResult
    from node_agent.standalone.result import Excluded as Excluded
else:
    __getattr__, __dir__ = lazily(__name__)
