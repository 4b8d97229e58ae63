"""Training with PyTorch, which is the optional extra `torch`. docs/training.md shows how."""

from node_agent.programs.optimizer import DecentralizedOptimizer

__all__ = ["DecentralizedOptimizer"]
