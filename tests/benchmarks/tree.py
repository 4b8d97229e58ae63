"""The tree: its rounds beside gossip's, the time to its answer, and its growth."""

from functools import partial
from statistics import median

import networkx as nx
import numpy as np

from tests.benchmarks import scale
from tests.benchmarks.cost import REPEATS, bare_seconds
from tests.benchmarks.measure import PLAIN, Memory, network, report
from tests.benchmarks.rounds import REAL, STARTS, cycles, geometric_mean

TREE = {"algorithm": "tree"}
LATER_CYCLES = 40


def _metropolis_rounds(graph):
    return median(cycles(graph, seed=seed, **PLAIN)[0] for seed in range(STARTS))


def real_networks(names=REAL):
    print("diameter, radius, Metropolis; gossip's first and third cycle; the tree's; its median's second")
    table = []
    for name in names:
        graph = network(name)
        shape = nx.Graph(graph.links.tolist())
        gossip = np.median([cycles(graph, seed=seed, cycles=3)[::2] for seed in range(STARTS)], axis=0)
        tree, middle = cycles(graph, cycles=3, **TREE), cycles(graph, cycles=2, statistic="median", **TREE)
        table.append(
            [nx.diameter(shape), nx.radius(shape), _metropolis_rounds(graph), *gossip, *tree[::2], middle[1]]
        )
        print(f"{name:<12}", *(f"{each:6.0f}" for each in table[-1]))
    diameter, radius, plain, _, _, first, later, middle = np.array(table).T
    report("fewer rounds than Metropolis, first cycle", geometric_mean(plain / first))
    report("fewer rounds than Metropolis, later cycle", geometric_mean(plain / later), at_least=40)
    report("worst first cycle against 4D + 4", max(first / (4 * diameter + 4)), at_most=1)
    report("worst later cycle against 2r + 2", max(later / (2 * radius + 2)), at_most=1)
    report("worst median, in cycles of the mean", max(middle / later), at_most=10)


def against_bare(name="dolphins", repeats=REPEATS):
    """A later cycle's time is that of a run with many, less that of a run with none."""
    graph, rows = network(name), []
    rounds = _metropolis_rounds(graph)
    for _ in range(repeats):
        one, many = (scale.converged(graph, cycles=count, **TREE) for count in (1, 1 + LATER_CYCLES))
        bare, later = bare_seconds(graph, rounds), (many.seconds.rounds - one.seconds.rounds) / LATER_CYCLES
        rows.append(
            [later / many.cycles[-1].rounds / (bare / rounds), bare / one.seconds.rounds, bare / later]
        )
    round_, first, later = np.median(rows, axis=0)
    print(f"medians of {repeats} interleaved repeats; Metropolis takes {rounds} rounds")
    report("round of a later cycle against a bare one", round_)
    report("first cycle sooner than the bare loop's Metropolis rounds", first)
    report("later cycle sooner than the bare loop's Metropolis rounds", later, at_least=20)


def _cluster(graph):
    timed = scale.cluster(graph, cycles=3, **scale.PATIENT, **TREE)
    scale.converged(graph, cycles=2, observers=[memory := Memory(10)], **scale.PATIENT, **TREE)
    return np.append(timed, memory.mebibytes * len(memory.pids))


def processes(size=2000):
    (startup_s, round_s, mebibytes), (_, round_, memory) = scale.against_small(_cluster, size)
    print(
        f"{size:,} processes: {startup_s:.1f} s to start, {round_s:.3f} s a round, {mebibytes:.0f} MiB (PSS)"
    )
    report(f"{size:,} against {size // 10:,} processes: round", round_, at_most=13)
    report(f"{size:,} against {size // 10:,} processes: memory", memory, at_most=13)


simulator = partial(scale.simulator, 100_000, **TREE)
