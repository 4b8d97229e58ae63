"""Injected faults. They wrap an honest node from outside; no detector ever sees the plan."""

from typing import Final

from node_agent.core.registry import load
from node_agent.faults import registry
from node_agent.faults.behaviour import Behaviour, Draft

__all__ = ["LIARS", "Behaviour", "Draft"]

LIARS: Final[dict[str, type[Behaviour]]] = load(registry.LIARS)
