"""How an agent fails. Each message names the cause and the remedy."""

from node_agent.terms import Reworded


class ConfigError(Reworded, ValueError):
    """The config file cannot be used. The command exits with 2."""


class AgentError(Reworded, RuntimeError):
    """The node cannot take part any more. The command exits with 3."""


class ShapeError(AgentError, ValueError):
    """Neighbours brought values of different shapes to one cycle. The command exits with 2."""
