"""How reading values grows with the file: `python -m tests.benchmarks.reading_values [READINGS]`.

Each form is read at that many readings (20,000) and at ten times as many, each time in a new process.
"""

import multiprocessing
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from orchestrator.inputs import load_network, load_values
from tests.benchmarks.reading import peak_mib

NODES = 100

WRITERS: dict[str, Callable[[pd.DataFrame, Path], object]] = {
    "long.csv": lambda log, path: log.to_csv(path, index=False),
    "wide.csv": lambda log, path: log.pivot(index="time", columns="node", values="t").to_csv(path),
    "units.csv": lambda log, path: log.assign(t=log.t.astype(str) + " °C").to_csv(path, index=False),
    "long.json": lambda log, path: log.to_json(path, orient="records", date_format="iso"),
    "long.parquet": lambda log, path: log.to_parquet(path),
    "long.xlsx": lambda log, path: log.to_excel(path, index=False),
}


def shuffled_log(readings: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    minutes, nodes = np.divmod(random.permutation(readings), NODES)
    times = pd.Timestamp("2024-03-01") + pd.to_timedelta(minutes, unit="min")
    return pd.DataFrame({"time": times, "node": nodes, "t": random.normal(21, 2, readings).round(2)})


def measure(path: Path, readings: int) -> tuple[float, float]:
    """Processor seconds, and the growth of peak memory in MiB."""
    # Imported first, because the imports would hide the growth at the smaller size.
    import openpyxl  # noqa: F401
    import pyarrow.parquet  # noqa: F401

    network = load_network(f"ring:{NODES}")
    before, start = peak_mib(), time.process_time()
    values = load_values(path, network)
    seconds = time.process_time() - start
    assert values.cycles.size == readings
    return seconds, peak_mib() - before


def main() -> None:
    small = int(sys.argv[1]) if sys.argv[1:] else 20_000
    sizes = small, 10 * small
    print("| form | s at {0:,} | s at {1:,} | ratio | MiB at {0:,} | MiB at {1:,} |".format(*sizes))
    print("|---|---|---|---|---|---|")
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        for name, write in WRITERS.items():
            results = []
            for readings in sizes:
                write(shuffled_log(readings), path := Path(folder) / name)
                results.append(pool.submit(measure, path, readings).result())
            (small_s, small_mib), (large_s, large_mib) = results
            print(
                f"| {name} | {small_s:.2f} | {large_s:.2f} | {large_s / small_s:.1f} "
                f"| {small_mib:.0f} | {large_mib:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
