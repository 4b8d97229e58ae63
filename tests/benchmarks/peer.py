"""Against the Consensus class of disropt under mpiexec, with Metropolis weights."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from statistics import median

import numpy as np

from orchestrator import run, weights
from tests.benchmarks.measure import PLAIN, network, per_round, report

REPEATS = 5


def disropt(graph, values, rounds=None):
    """Seconds for `rounds`; by default for exactly as many as the tolerance needs, known in advance."""
    matrix = weights(graph, method="metropolis", engine="simulator").matrix()[0].toarray()
    allowed = 1e-6 * np.ptp(values)
    if rounds is None:
        rounds, estimates = 0, values
        while np.abs(estimates - values.mean()).max() > allowed:
            rounds, estimates = rounds + 1, matrix @ estimates
    seconds, error = on_ranks(
        graph, matrix, {"values": values.tolist(), "rounds": rounds, "answer": values.mean()}
    )
    assert error <= allowed
    return seconds


def on_ranks(graph, matrix, order):
    """The seconds and the error of disropt_rank.py."""
    order = {"neighbours": graph.neighbours, "matrix": matrix.tolist(), **order}
    mpiexec = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    command = [
        mpiexec,
        "-n",
        str(graph.size),
        sys.executable,
        "-m",
        "tests.benchmarks.disropt_rank",
        json.dumps(order),
    ]
    return json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout)


def against_disropt():
    pair, values = network("path:2"), np.array([0.25, 0.75])
    rows = []
    for _ in range(REPEATS):
        plain, defaults = run(pair, cycles=1000, detect="off", **PLAIN), run(pair, cycles=1000)
        rows.append(
            [disropt(pair, values, plain.rounds) / plain.rounds, per_round(plain), per_round(defaults)]
        )
    report("2 nodes: disropt's round", 1e6 * median(row[0] for row in rows), unit="µs")
    report("2 nodes: our round, plain Metropolis", median(row[1] / row[0] for row in rows), at_most=1)
    report("2 nodes: our round, defaults", median(row[2] / row[0] for row in rows))
    graph = network("florentine")
    values = np.random.default_rng(0).random(graph.size)
    sooner = [disropt(graph, values) / run(graph, values).seconds.rounds for _ in range(3)]
    report("florentine: sooner (disropt polls, 15 ranks)", median(sooner), at_least=1)
