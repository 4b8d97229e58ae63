"""The entry for writing W to a file."""

from orchestrator.outputs.export import write_weights

__all__ = ["write_weights"]
