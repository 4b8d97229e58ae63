"""The weight rules and algorithms that there are. Each is one file or folder, and one line here.

They are given by path, so that the command can list them without loading them.
"""

import importlib
from typing import Any, Final

WEIGHT_RULES: Final = {
    "schatten": "node_agent.core.weights.schatten.Schatten",
    "fastest": "node_agent.core.weights.fastest.Fastest",
    "metropolis": "node_agent.core.weights.metropolis.Metropolis",
    "max-degree": "node_agent.core.weights.max_degree.MaxDegree",
    "best-constant": "node_agent.core.weights.central.Central",
    "fdla": "node_agent.core.weights.central.Central",
    "given": "node_agent.core.weights.central.Central",
}
ALGORITHMS: Final = {
    "gossip": "node_agent.core.algorithms.gossip.gossip.Gossip",
    "tree": "node_agent.core.algorithms.tree.tree.Tree",
}
UNSTEADY_ALGORITHMS: Final = {
    "gossip": "node_agent.core.algorithms.gossip.unsteady.UnsteadyGossip",
    "tree": "node_agent.core.algorithms.tree.unsteady.UnsteadyTree",
}
"""Each takes over from its namesake when a link is down. An algorithm without one drops the link."""


def load(paths: dict[str, str]) -> dict[str, Any]:
    """The classes, by name."""
    parts = {name: path.rpartition(".") for name, path in paths.items()}
    return {name: getattr(importlib.import_module(module), leaf) for name, (module, _, leaf) in parts.items()}
