"""`launch`: one user's program on every node."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Unpack

from orchestrator import api
from orchestrator.engines.programs import run_programs
from orchestrator.programs import outcome
from orchestrator.programs.folder import LaunchFolder
from orchestrator.programs.job import ProgramJob, is_structured, starts_of
from orchestrator.programs.ledger import ProgramLedger
from orchestrator.programs.result import ProgramResult
from orchestrator.programs.simulator import simulate
from orchestrator.programs.source import Program, read_program
from orchestrator.runfolder import is_run_folder
from orchestrator.runs.job import Job, read_network
from orchestrator.runs.keywords import RunKeywords
from orchestrator.runs.observer import Observer
from orchestrator.runs.settings import Settings
from orchestrator.wording.errors import InputError


def launch(
    graph: Any,
    program: Callable[..., Any] | str | Sequence[str],
    values: Any = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    directed: bool = False,
    **options: Unpack[RunKeywords],
) -> ProgramResult:
    """Run `program(node, **parameters)` on every node of `graph`, each in a process of its own.

    `program` is a plain or async function, its name as "FILE.py:FUNCTION" or "MODULE:FUNCTION", or a command
    as a list of words. `graph`, `values` and the options are as for `run`; a node's value may also be any
    array, or a dict of them. A program that raises gives the status "failed". Raises InputError for bad
    input and ClusterError if the cluster fails.
    """
    return execute(*request(graph, program, values, parameters, {**options, "directed": directed}))


def request(
    graph: Any, program: Any, values: Any, parameters: Mapping[str, Any] | None, options: Mapping[str, Any]
) -> tuple[ProgramJob, list[Observer]]:
    """Read and check all that a launch asks for. Nothing is started or written yet."""
    read, structured = read_program(program, parameters), is_structured(values)
    options, label = dict(options), api.graph_label(graph)
    if directed := options.pop("directed", False):
        if is_run_folder(graph):
            raise InputError("A run folder keeps no directions. With --directed, give the network itself.")
        about_graph = {name: each for name, each in options.items() if name in Settings.model_fields}
        graph = read_network(graph, Settings.of(about_graph), directed=True)
    job, observers = api.request(graph, None if structured else values, options, True, LaunchFolder)
    if directed and observers and isinstance(observers[0], LaunchFolder):
        observers[0].graph = label
    return with_program(job, read, values if structured else None), observers


def with_program(job: Job, read: Program, starts: Any = None) -> ProgramJob:
    structured = starts is not None
    if read.command and job.settings.engine == "simulator":
        raise InputError(
            "The simulator runs functions, and a command needs a process. Leave out --engine simulator, or"
            " name the program as FILE.py:FUNCTION."
        )
    if job.settings.barrier == "global":
        raise InputError("A program waits only for its neighbours. Leave out --barrier global.")
    if job.settings.statistic != "mean" or job.settings.weigh_by is not None:
        raise InputError(
            "A program says itself what to compute, by `node.aggregate` and `node.average(value, weight)`."
            " Leave out --statistic and --weigh-by."
        )
    if len(job.values) > 1:
        raise InputError("A program has one starting value for each node, and no cycles. Give one set.")
    fields = {each.name: getattr(job, each.name) for each in dataclasses.fields(job)}
    if structured:
        fields |= {
            "starts": starts_of(starts, job.network),
            "rules": job.rules.model_copy(update={"cycles": 0}),
        }
    launched = ProgramJob(**fields, program=read)
    if structured or job.faults:
        for node in range(job.network.size):
            launched.seat(node)
    return launched


def execute(job: ProgramJob, observers: Sequence[Observer] = ()) -> ProgramResult:
    with api.observed(ProgramLedger(job, observers), observers, outcome.interrupted) as ledger:
        if job.settings.engine == "simulator":
            simulate(ledger)
        else:
            api.block_on(run_programs(ledger))
        result = outcome.conclude(ledger)
    for observer in observers:
        observer.ended(result)
    return result
