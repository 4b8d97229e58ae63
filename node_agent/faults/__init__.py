"""Injected faults. They wrap an honest node from outside; no detector ever sees the plan."""

from node_agent.faults.behaviour import Behaviour, Draft

__all__ = ["Behaviour", "Draft"]
