"""Ready programs for a blocking node. docs/programs.md explains each."""

from node_agent.programs.algorithms import extra, gradient_descent, gradient_tracking, push_sum, track

__all__ = ["extra", "gradient_descent", "gradient_tracking", "push_sum", "track"]
