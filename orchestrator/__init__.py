"""Launch a network of nodes, inject faults, and gather what happens."""

from typing import TYPE_CHECKING

from node_agent.exports import lazily

if TYPE_CHECKING:
    from orchestrator.api import run as run
    from orchestrator.api import run_async as run_async
    from orchestrator.api import weights as weights
    from orchestrator.runs.faults import Fault as Fault
    from orchestrator.runs.observer import Observer as Observer
    from orchestrator.runs.result import Result as Result
    from orchestrator.runs.settings import Settings as Settings
    from orchestrator.wording.errors import ClusterError as ClusterError
    from orchestrator.wording.errors import InputError as InputError
else:
    __getattr__, __dir__ = lazily(__name__)
