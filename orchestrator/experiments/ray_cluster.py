"""Simulations as tasks on a Ray cluster that is already running."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final

from orchestrator.experiments.measures import Record, of_failure
from orchestrator.experiments.trial import Sources, Trial, carry_out
from orchestrator.launchers.ray_connection import connect, import_ray, resolve
from orchestrator.wording.errors import ClusterError
from protocol.control import PACKAGE_VERSION

_POLL_S: Final = 1.0


@dataclass(frozen=True)
class _Parcel:
    """The scenario's files, since the cluster's machines need not share a disk with this one."""

    version: str
    files: dict[str, bytes]
    modules: dict[str, bytes]


def run_on_ray(
    trials: Iterator[Trial],
    sources: Sources,
    keep: Callable[[Record], None],
    jobs: int | None,
    address: str | None,
) -> None:
    """Calls `keep` as each run finishes. Ray ends the tasks when this process ends."""
    ray = import_ray()
    parcel = _Parcel(
        PACKAGE_VERSION,
        {name: path.read_bytes() for name, path in sources.files.items()},
        {name: (sources.folder / name).read_bytes() for name in sources.modules},
    )
    connect(ray, resolve(address))
    try:
        # Ray gives a task as many BLAS threads as it has CPUs.
        task, shared = ray.remote(num_cpus=1, max_retries=1)(_carry_out), ray.put(parcel)
        running: dict[Any, int] = {}
        while True:
            # More than there are CPUs, so that none waits and a cluster that can grow sees the demand.
            window = jobs or 2 * max(1, int(ray.cluster_resources().get("CPU", 0)))
            while len(running) < window and (trial := next(trials, None)):
                running[task.remote(trial, shared)] = trial.number
            if not running:
                return
            ray.wait(list(running), timeout=_POLL_S)
            for done in ray.wait(list(running), num_returns=len(running), timeout=0)[0]:
                number = running.pop(done)
                try:
                    keep(ray.get(done))
                except (ray.exceptions.WorkerCrashedError, ray.exceptions.OutOfMemoryError):
                    keep(of_failure(number, "its Ray worker died twice, or ran out of memory"))
    except ray.exceptions.RayError as error:
        cause = str(error).strip().rpartition("\n")[2]
        raise ClusterError(
            f"Ray failed: {cause}\nEach of its machines needs Schatten {PACKAGE_VERSION}."
            " Finished runs are kept, and the same command resumes."
        ) from None
    finally:
        ray.shutdown()


def _carry_out(trial: Trial, parcel: _Parcel) -> Record:
    if parcel.version != PACKAGE_VERSION:
        raise ClusterError(f"a worker has Schatten {PACKAGE_VERSION}.")
    with tempfile.TemporaryDirectory(prefix="schatten-") as scratch:
        folder = Path(scratch)
        # A name may be absolute or lead upwards. Only its last part is kept, which tells the format.
        files = {name: folder / str(at) / Path(name).name for at, name in enumerate(parcel.files)}
        contents = {files[name]: parcel.files[name] for _, name in trial.inputs if name in files}
        contents |= {folder / name: data for name, data in parcel.modules.items()}
        for path, data in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
        return carry_out(trial, Sources(folder, files))
