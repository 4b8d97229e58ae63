"""Launch a network of nodes, inject faults, and gather what happens."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from orchestrator.api import run, run_async, weights
    from orchestrator.runs.faults import Fault
    from orchestrator.runs.observer import Observer
    from orchestrator.runs.result import Result
    from orchestrator.runs.settings import Settings
    from orchestrator.wording.errors import ClusterError, InputError

__all__ = [
    "ClusterError",
    "Fault",
    "InputError",
    "Observer",
    "Result",
    "Settings",
    "run",
    "run_async",
    "weights",
]

_MODULES = ("wording.errors", "runs.faults", "runs.observer", "runs.result", "runs.settings", "api")


def __getattr__(name: str) -> object:
    # Loaded on first use, so that the command can handle Ctrl-C before the slow imports begin.
    for module in _MODULES if name in __all__ else ():
        if found := getattr(importlib.import_module(f"orchestrator.{module}"), name, None):
            return found
    raise AttributeError(f"module 'orchestrator' has no attribute {name!r}")
