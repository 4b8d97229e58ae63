"""Rounds against plain Metropolis. They do not depend on the machine, so the simulator counts them."""

import multiprocessing

import networkx as nx
import numpy as np

from orchestrator import run
from tests.benchmarks.measure import PLAIN, network, report
from tests.graphs import random_graph

REAL = ["dolphins", "karate", "lesmis", "football", "intel-lab"]
STARTS = 5
FAMILY_GRAPHS = 500


def cycles(graph, **options):
    result = run(graph, engine="simulator", detect="off", **options)
    assert result.status == "converged"
    return [cycle.rounds for cycle in result.cycles]


def geometric_mean(ratios):
    return np.exp(np.log(ratios).mean(axis=0))


def _one_start(graph, seed):
    first, _, third = cycles(graph, seed=seed, cycles=3)
    alone = [
        cycles(graph, seed=seed, **each)[0]
        for each in (PLAIN, {"accelerate": False}, {"method": "metropolis"})
    ]
    return [*alone, first, third]


def real_networks():
    print(f"median of {STARTS}: diameter, Metropolis, weights alone, acceleration alone, both, third cycle")
    table = []
    with multiprocessing.Pool() as pool:
        for name in REAL:
            graph = network(name)
            table.append(
                np.median(pool.starmap(_one_start, [(graph, seed) for seed in range(STARTS)]), axis=0)
            )
            print(
                f"{name:<12}{nx.diameter(nx.Graph(graph.links.tolist())):>4}",
                *(f"{each:6.0f}" for each in table[-1]),
            )
    gains = geometric_mean([row[0] / row for row in table])
    report("fewer rounds, weights alone", gains[1])
    report("fewer rounds, acceleration alone", gains[2])
    report("fewer rounds, defaults, first cycle", gains[3], at_least=5)
    report("fewer rounds, defaults, third cycle", gains[4], at_least=6.5)


def _one_graph(number):
    graph = random_graph(number)
    return cycles(graph, **PLAIN)[0], cycles(graph)[0], nx.diameter(graph)


def families():
    with multiprocessing.Pool() as pool:
        plain, ours, diameter = np.array(pool.map(_one_graph, range(FAMILY_GRAPHS), 5)).T
    report(f"fewer rounds on {FAMILY_GRAPHS} random graphs, geometric mean", geometric_mean(plain / ours))
    report(
        "worst (rounds - 2 diameters) / Metropolis's rounds",
        ((ours - 2 * diameter) / plain).max(),
        at_most=1.2,
    )
