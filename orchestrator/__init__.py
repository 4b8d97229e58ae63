"""Launch a network of nodes, inject faults, and gather what happens."""

from orchestrator.api import run, run_async, weights
from orchestrator.errors import ClusterError, InputError
from orchestrator.faults import Fault
from orchestrator.observer import Observer
from orchestrator.result import Result
from orchestrator.settings import Settings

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
