"""The two ways in which a request fails. Each message names the cause and the remedy."""


class InputError(ValueError):
    """Bad input or usage, found before any process starts. The command exits with 2."""


class ClusterError(RuntimeError):
    """The cluster failed. The command exits with 3."""
