"""A node that an orchestrator has started."""
