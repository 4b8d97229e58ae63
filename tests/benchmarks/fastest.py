"""The weights of large and infinite p against the central optima. All but `solver` are counts."""

import math
import multiprocessing
import time

import networkx as nx
import numpy as np

import schatten
from orchestrator.analysis import barrier, model, primal_dual
from orchestrator.analysis.baselines import fdla, metropolis
from orchestrator.analysis.spectrum import mu
from tests.benchmarks.measure import PLAIN, network, report
from tests.benchmarks.rounds import REAL, STARTS, cycles, geometric_mean
from tests.graphs import random_graph

FAMILY_GRAPHS = 68
"""Four of each family."""


def _weights(graph, p):
    result = schatten.weights(graph, p=p, engine="simulator", detect="off")
    assert result.status == "converged"
    return result


def _slowdown(found, best):
    """The ratio of the times to converge. Where one round is enough there is nothing to gain."""
    return 1.0 if found < 1e-9 else math.log(best) / math.log(found)


def _against_fdla(graph):
    """The result, its time to converge as a multiple of FDLA's, and its share of the rounds allowed."""
    result, diameter = _weights(graph, "inf"), nx.diameter(nx.Graph(graph.links.tolist()))
    allowed = 6000 if diameter <= 10 else 1000 * diameter
    return result, _slowdown(result.mu, mu(graph, fdla(graph))), result.rounds / allowed


def _one_network(name):
    graph = network(name)
    result, slowdown, share = _against_fdla(graph)
    given = {"weights": result.matrix()[0]}
    ways = {"cycles": 3}, {"cycles": 3, **given}, PLAIN, {"accelerate": False, **given}
    rounds = [np.median([cycles(graph, seed=seed, **way)[-1] for seed in range(STARTS)]) for way in ways]
    return slowdown, share, result.rounds, *rounds


def real_networks():
    print("time to FDLA's, rounds of the search; then a cycle by default, on these weights, and the cycles")
    print("after which they have paid; then the same without acceleration, against Metropolis")
    with multiprocessing.Pool() as pool:
        table = np.array(pool.map(_one_network, REAL, 1))
    for name, (slowdown, _, search, usual, ours, plain, unaided) in zip(REAL, table, strict=True):
        counts = search, usual, ours, search / (usual - ours), plain, unaided, search / (plain - unaided)
        print(f"{name:<12}{slowdown:7.3f}", *(f"{np.ceil(each):6.0f}" for each in counts))
    report("worst time to converge, against FDLA's", table[:, 0].max(), at_most=1.05)
    report("largest share of the rounds allowed", table[:, 1].max(), at_most=1)
    report("fewer rounds than Metropolis, third cycle", geometric_mean(table[:, 5] / table[:, 4]), at_least=9)


def _one_graph(number):
    result, slowdown, share = _against_fdla(schatten.load_network(random_graph(number, 100)))
    return slowdown, share, result.rounds


def families():
    with multiprocessing.Pool() as pool:
        slowdown, share, rounds = np.array(pool.map(_one_graph, range(FAMILY_GRAPHS), 1)).T
    met = np.mean((slowdown <= 1.05) & (share <= 1))
    report(f"share of {FAMILY_GRAPHS} graphs within 5% of FDLA, in time", met, at_least=0.9, unit="")
    report("slower than FDLA, median", 100 * (np.median(slowdown) - 1), unit="%")
    report(f"slower than FDLA, worst (graph {slowdown.argmax()})", 100 * (slowdown.max() - 1), unit="%")
    report("search, median", np.median(rounds), unit="rounds")
    report(f"search, longest (graph {rounds.argmax()})", rounds.max(), unit="rounds")


def _one_exponent(name, p):
    graph = network(name)
    result, least = _weights(graph, p), model.trace(graph, model.minimise(graph, p, floor=True), p)
    return result.rounds, model.trace(graph, np.array([link[2] for link in result.weights]), p) / least


def exponents():
    cases = [(name, p) for name in ("karate", "dolphins") for p in (8, 16, 32)]
    with multiprocessing.Pool() as pool:
        for (name, p), (rounds, trace) in zip(cases, pool.starmap(_one_exponent, cases, 1), strict=True):
            report(f"{name}, p = {p}", rounds, at_most=10_000, unit="rounds")
            report("  Tr(W^p) above the central minimum", 100 * (trace - 1), at_most=1, unit="%")


def solver():
    worst = 0.0
    for graph in map(network, REAL):
        start = metropolis(graph)
        exact, found = barrier.fastest_weights(graph, start)[0], primal_dual.search(graph, start)
        worst = max(worst, _slowdown(mu(graph, found), mu(graph, exact)))
    report("first-order against the semidefinite program, worst", 100 * (worst - 1), at_most=1, unit="%")
    for name in "regular:2000:4", "ba:2000:2", "grid:40x50", "rgg:2000:0.04", "path:2000":
        graph, began = network(name), time.process_time()
        fdla(graph)
        report(f"fdla on {name}", time.process_time() - began, at_most=300, unit="s")
