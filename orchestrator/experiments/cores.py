"""Simulations on this machine's cores, one worker process for each.

The standard library's pools will not do: one dead worker fails all their runs or hangs them, and their
workers outlive a killed parent.
"""

import contextlib
import math
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from multiprocessing.connection import Pipe, wait
from pathlib import Path
from typing import Final

from node_agent.machine.cgroups import ControlGroups
from orchestrator.experiments.measures import Record, of_failure
from orchestrator.experiments.trial import Sources, Trial
from orchestrator.wording.errors import ClusterError

_ONE_THREAD: Final = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def core_count() -> int:
    """The cores that this process may use, within a container's quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(count, math.ceil(ControlGroups().cores() or count))


class _Worker:
    def __init__(self, trial: Trial, second_try: bool = False) -> None:
        self.trial, self.second_try, self.started = trial, second_try, False
        self.connection, theirs = Pipe()
        paths = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "orchestrator.experiments.worker", str(theirs.fileno())],
                stdin=subprocess.PIPE,
                # What a user's behaviour prints must stay out of --json.
                stdout=2,
                pass_fds=[theirs.fileno()],
                env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(paths)},
                # Ctrl-C then reaches only the parent, and no run is taken for failed.
                start_new_session=True,
            )

    def end(self) -> str:
        """Returns how it ended."""
        self._process.kill()
        self._process.communicate()
        self.connection.close()
        code = self._process.returncode
        return f"by signal {-code}" if code < 0 else f"with status {code}"


def run_on_cores(
    trials: Iterator[Trial], sources: Sources, keep: Callable[[Record], None], jobs: int
) -> None:
    """Calls `keep` as each run finishes."""
    workers: list[_Worker] = []
    try:
        while len(workers) < jobs and (trial := next(trials, None)):
            workers.append(_Worker(trial))
        while workers:
            ready = wait([worker.connection for worker in workers])
            for worker in [each for each in workers if each.connection in ready]:
                successor = _attend(worker, trials, sources, keep)
                if successor is not worker:
                    workers.remove(worker)
                    workers += filter(None, [successor])
    finally:
        for worker in workers:
            if not worker.connection.closed:
                worker.end()


def _attend(
    worker: _Worker, trials: Iterator[Trial], sources: Sources, keep: Callable[[Record], None]
) -> _Worker | None:
    """Take what a worker has to say, and return the worker that goes on in its place."""
    try:
        record = worker.connection.recv()
    except (EOFError, ConnectionError):
        how = worker.end()
        # The first death may be no fault of the run's.
        if not worker.second_try:
            return _Worker(worker.trial, second_try=True)
        if not worker.started:
            raise ClusterError(f"A worker ended {how} while starting. Check the installation.") from None
        keep(of_failure(worker.trial.number, f"its worker died twice, the second time {how}"))
        trial = next(trials, None)
        return _Worker(trial) if trial else None
    if worker.started:
        keep(record)
        if (trial := next(trials, None)) is None:
            worker.end()
            return None
        worker.trial, worker.second_try = trial, False
    worker.started = True
    # If it has died meanwhile, the next `recv` says so.
    with contextlib.suppress(ConnectionError):
        worker.connection.send((worker.trial, sources))
    return worker
