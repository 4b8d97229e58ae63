"""The two ways in which a request fails. Each message names the cause and the remedy."""

from node_agent.terms import Reworded


class InputError(Reworded, ValueError):
    """Bad input or usage, found before any process starts. The command exits with 2."""


class ClusterError(Reworded, RuntimeError):
    """The cluster failed. The command exits with 3."""
