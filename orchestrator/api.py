"""The Python entry points."""

import asyncio
import contextlib
import os
import threading
from collections.abc import Callable, Coroutine, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, Unpack

from orchestrator.engines.processes import run_processes
from orchestrator.engines.simulator import Simulation
from orchestrator.runfolder import RunFolder, is_run_folder, open_run, prepare_again
from orchestrator.runs import outcome
from orchestrator.runs.job import Job, prepare
from orchestrator.runs.keywords import RunKeywords, WeightsKeywords, listing_keywords
from orchestrator.runs.ledger import Ledger
from orchestrator.runs.observer import Observer
from orchestrator.runs.result import Result
from orchestrator.runs.samples import Tracing
from orchestrator.runs.settings import Settings
from orchestrator.wording.errors import ClusterError, InputError
from orchestrator.wording.phrases import quoted

_T = TypeVar("_T")
_Ledger = TypeVar("_Ledger", bound=Ledger)


@listing_keywords
def run(graph: Any, values: Any = None, **options: Unpack[RunKeywords]) -> Result:
    """Average `values` over `graph`, with one process for each node.

    `graph` is a networkx graph, a path, a built-in name, a generator, or a run folder to repeat. `values` is
    a mapping, an array or a path, or a list of mappings or paths for several cycles. The options are the
    fields of Settings, and `out`, `overwrite`, `trace` and `observers`. Raises InputError for bad input and
    ClusterError if the cluster fails.
    """
    return execute(*request(graph, values, options, averaging=True))


@listing_keywords
async def run_async(graph: Any, values: Any = None, **options: Unpack[RunKeywords]) -> Result:
    """`run` for asyncio programs. Cancelling it ends the cluster."""
    return await execute_async(*await asyncio.to_thread(request, graph, values, options, averaging=True))


@listing_keywords
def weights(graph: Any, **options: Unpack[WeightsKeywords]) -> Result:
    """Let the nodes only select their link weights. `result.matrix()` gives W."""
    return execute(*request(graph, None, options, averaging=False))


def request(
    graph: Any,
    values: Any,
    options: Mapping[str, Any],
    averaging: bool,
    folder_kind: type[RunFolder] = RunFolder,
) -> tuple[Job, list[Observer]]:
    """Read and check all that a call or a command asks for. Nothing is started or written yet."""
    options = dict(options)
    observers = _observers(options.pop("observers", ()))
    out, overwrite = options.pop("out", None), bool(options.pop("overwrite", False))
    if overwrite and out is None:
        raise InputError("--overwrite is for the run folder. Give --out DIR too, or leave it out.")
    folder = None if out is None else folder_kind(out, overwrite=overwrite)
    if folder:
        # First, so that an event is on disk before anyone sees it, and whatever other observers do.
        observers.insert(0, folder)
    tracing = _tracing(options.pop("trace", False)) or any(observer.needs_trace for observer in observers)
    label, seeded = graph_label(graph), values is None
    if is_run_folder(graph):
        saved = open_run(graph)
        label, seeded = saved.manifest.graph, seeded and saved.manifest.seeded
        job = prepare_again(saved, values, options, averaging=averaging, tracing=tracing)
    else:
        job = prepare(graph, values, Settings.of(options), averaging=averaging, tracing=tracing)
    if folder:
        folder.graph, folder.seeded = label, seeded
    return job, observers


def graph_label(graph: Any) -> str:
    """A title for pictures. Of a path only the last part, since they get passed on."""
    name = Path(graph).name if isinstance(graph, str | os.PathLike) else getattr(graph, "name", None)
    return name if isinstance(name, str) and name else "network"


def _tracing(given: Any) -> Tracing:
    if not isinstance(given, str):
        return bool(given)
    if given != "all":
        raise InputError(f'trace={quoted(given)}: give True for a thinned trace, or "all" for every round.')
    return "all"


def _observers(given: Any) -> list[Observer]:
    observers = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(each, Observer) for each in observers):
        raise InputError("observers must be instances of schatten.Observer.")
    return observers


def execute(job: Job, observers: Sequence[Observer] = ()) -> Result:
    """Run a prepared job and wait for it."""
    if job.settings.engine == "processes":
        return block_on(execute_async(job, observers))
    return _simulate(job, observers, None)


async def execute_async(job: Job, observers: Sequence[Observer] = ()) -> Result:
    if job.settings.engine == "simulator":
        cancelled = threading.Event()
        try:
            return await asyncio.to_thread(_simulate, job, observers, cancelled)
        finally:
            cancelled.set()
    with observed(Ledger(job, observers), observers, outcome.interrupted) as ledger:
        await run_processes(ledger)
        result = outcome.conclude(ledger)
    return _published(result, observers)


def _simulate(job: Job, observers: Sequence[Observer], cancelled: threading.Event | None) -> Result:
    with observed(Ledger(job, observers), observers, outcome.interrupted) as ledger:
        Simulation(job, ledger).run(cancelled)
        if cancelled and cancelled.is_set():
            raise asyncio.CancelledError
        result = outcome.conclude(ledger)
    return _published(result, observers)


@contextlib.contextmanager
def observed(
    ledger: _Ledger, observers: Sequence[Observer], interrupted: Callable[[_Ledger, str], Result]
) -> Iterator[_Ledger]:
    """Tell the observers that a run begins, and what is known of it if it is cut short."""
    for observer in observers:
        observer.prepared(ledger.job)
    folders = [observer for observer in observers if isinstance(observer, RunFolder)]
    for folder in folders:
        folder.follow(ledger)
    try:
        yield ledger
    except (KeyboardInterrupt, asyncio.CancelledError, ClusterError, InputError) as error:
        if isinstance(error, InputError) and not ledger.pids:
            for folder in folders:
                folder.withdraw()
        ledger.history.close()
        _published(interrupted(ledger, str(error) or "the run was interrupted"), observers)
        raise
    ledger.history.close()


def _published(result: Result, observers: Sequence[Observer]) -> Result:
    for observer in observers:
        observer.ended(result)
    return result


def block_on(work: Coroutine[Any, Any, _T]) -> _T:
    """Run on a loop and thread of our own, since the caller's may be running already, as in a notebook."""
    loop = asyncio.new_event_loop()
    task = loop.create_task(work)
    done = threading.Event()

    def drive() -> None:
        try:
            loop.run_until_complete(asyncio.wait([task]))
        finally:
            done.set()

    threading.Thread(target=drive, name="schatten", daemon=True).start()
    try:
        done.wait()
    except BaseException:
        loop.call_soon_threadsafe(task.cancel)
        done.wait()
        raise
    finally:
        if done.is_set():
            loop.close()
    return task.result()
