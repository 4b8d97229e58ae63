"""Distributed averaging on real processes. Every public name is here; docs/reference.md explains each."""

from typing import TYPE_CHECKING

from node_agent.exports import lazily

if TYPE_CHECKING:
    from node_agent import AgentError as AgentError
    from node_agent import BlockingConnection as BlockingConnection
    from node_agent import ConfigError as ConfigError
    from node_agent import Connection as Connection
    from node_agent import CycleResult as CycleResult
    from node_agent import Excluded as Excluded
    from node_agent import ShapeError as ShapeError
    from node_agent import connect as connect
    from node_agent import connect_blocking as connect_blocking
    from node_agent.faults import Behaviour as Behaviour
    from node_agent.faults import Draft as Draft
    from node_agent.programs.calls import CallError as CallError
    from node_agent.programs.node import AsyncNode as AsyncNode
    from node_agent.programs.node import BlockingNode as BlockingNode
    from orchestrator import ClusterError as ClusterError
    from orchestrator import Fault as Fault
    from orchestrator import InputError as InputError
    from orchestrator import Observer as Observer
    from orchestrator import Result as Result
    from orchestrator import Settings as Settings
    from orchestrator import run as run
    from orchestrator import run_async as run_async
    from orchestrator import weights as weights
    from orchestrator.export import write_weights as write_weights
    from orchestrator.inputs import Values as Values
    from orchestrator.inputs import load_network as load_network
    from orchestrator.inputs import load_values as load_values
    from orchestrator.inputs.networks.network import Network as Network
    from orchestrator.programs.launching import launch as launch
    from orchestrator.programs.result import ProgramResult as ProgramResult
    from orchestrator.programs.result import Series as Series
    from orchestrator.report import write_report as write_report
    from orchestrator.runs.job import Job as Job
    from orchestrator.runs.observer import Progress as Progress
    from orchestrator.runs.result import Catch as Catch
    from orchestrator.runs.result import Cycle as Cycle
    from orchestrator.runs.result import Exclusion as Exclusion
    from orchestrator.runs.result import Group as Group
    from orchestrator.runs.result import Seconds as Seconds
    from orchestrator.runs.result import Trace as Trace
    from orchestrator.runs.result import Verdict as Verdict
    from schatten import algorithms as algorithms
    from schatten import torch as torch
else:
    __getattr__, __dir__ = lazily(__name__)
