"""Rounds on links that come and go, over those of the clean run. Detection changes neither."""

import multiprocessing

import numpy as np

from tests.benchmarks.measure import report
from tests.oracle import assert_certified, seeded_values
from tests.weather import slowdowns

GRAPHS = ["rgg:50:0.3", "rgg:60:0.25", "rgg:80:0.22", "rgg:100:0.2", "torus:5x10", "torus:8x8", "torus:10x10"]
SEEDS = 7
TARGETS = {"a cut every 10 rounds": 2, "10% down singly": 2.5, "10% down in bursts": 2.5, "30% down": None}


def _one_seed(graph, seed):
    clean, *others = results = slowdowns(graph, seed, detect="off")
    for each in results:
        assert (each.status, each.excluded) == ("converged", [])
        assert_certified(each, seeded_values(each, seed))
    return [clean.rounds, *(each.rounds / clean.rounds for each in others)]


def against_clean_runs():
    print(f"median (and most) of {SEEDS}: clean rounds; {'; '.join(TARGETS)}")
    medians = []
    with multiprocessing.Pool() as pool:
        for graph in GRAPHS:
            rows = np.array(pool.starmap(_one_seed, [(graph, seed) for seed in range(SEEDS)]))
            medians.append(np.median(rows, axis=0))
            ratios = zip(medians[-1][1:], rows.max(axis=0)[1:], strict=True)
            print(f"{graph:<14}{medians[-1][0]:5.0f}", *(f"{mid:7.2f} ({most:.2f})" for mid, most in ratios))
    for (weather, target), worst in zip(TARGETS.items(), np.max(medians, axis=0)[1:], strict=True):
        report(f"{weather}, worst graph", worst, at_most=target)
