"""Growth with the number of nodes, the length of vectors and the degree of a hub."""

import multiprocessing
from statistics import median

import numpy as np
import psutil

from orchestrator import Observer, run
from tests.benchmarks.cost import bare_seconds
from tests.benchmarks.measure import Memory, network, per_round, report

PATIENT = {"timeout": 60}
SMALL_RUNS = 4
BARE_ROUNDS = 30


def converged(graph, **options):
    result = run(graph, **options)
    assert result.status == "converged" and not result.excluded, (result.status, result.excluded)
    return result


def against_small(measure, size):
    """A large run's figures, and those over the mean of the runs of a tenth the size around it.

    One small run alone is too short to trust.
    """
    small = [measure(f"regular:{size // 10}:4") for _ in range(SMALL_RUNS)]
    large = measure(f"regular:{size}:4")
    small += [measure(f"regular:{size // 10}:4") for _ in range(SMALL_RUNS)]
    return np.array([large, large / np.mean(small, axis=0)])


def cluster(graph, **options):
    result = converged(graph, **options)
    return np.array([result.seconds.startup, per_round(result)])


def _bare(graph):
    return np.array([bare_seconds(network(graph), BARE_ROUNDS) / BARE_ROUNDS])


def processes():
    repeats = [np.hstack([against_small(cluster, 1000), against_small(_bare, 1000)]) for _ in range(3)]
    (startup_s, round_s, _), (startup, round_, bare) = np.median(repeats, axis=0)
    print(f"medians of {len(repeats)}; 1,000 processes: {startup_s:.1f} s to start, {round_s:.3f} s a round")
    print("the round's ratio in each:", ", ".join(f"{each[1, 1]:.1f}" for each in repeats))
    report("1,000 against 100 processes: start-up", startup, at_most=13)
    report("1,000 against 100 processes: round", round_, at_most=13)
    report("1,000 against 100 processes: round of the bare exchange", bare)
    converged("regular:1000:4", cycles=2, observers=[memory := Memory(20)])
    report("PSS of one node in 1,000", memory.mebibytes, at_most=12, unit="MiB")


class _Growth(Observer):
    """How much this process has grown at most since the inputs were read."""

    def prepared(self, job):
        self.before, self.bytes = psutil.Process().memory_info().rss, 0

    def progress(self, progress):
        self.bytes = max(self.bytes, psutil.Process().memory_info().rss - self.before)


def _simulate(graph, **options):
    result = converged(graph, engine="simulator", observers=[growth := _Growth()], **options)
    return np.array([per_round(result), growth.bytes / 2**20])


def simulator(size=10_000, **options):
    with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
        large, ratios = against_small(lambda graph: pool.apply(_simulate, [graph], options), size)
    print(f"{size:,} nodes: {large[0]:.2f} s a round, {large[1]:.0f} MiB")
    report(f"{size:,} against {size // 10:,} simulated nodes: round", ratios[0], at_most=13)
    report(f"{size:,} against {size // 10:,} simulated nodes: memory", ratios[1], at_most=13)


def vectors():
    graph, measured = "regular:10:3", []
    for width in (10_000, 100_000):
        seconds = median(per_round(converged(graph, width=width, **PATIENT)) for _ in range(3))
        converged(graph, width=width, observers=[memory := Memory(5)], **PATIENT)
        measured.append((seconds, memory.mebibytes))
        print(
            f"{graph}, vectors of {width}: {1e3 * seconds:.0f} ms a round, {memory.mebibytes:.0f} MiB a node"
        )
    report("vectors of 100,000 against 10,000: round", measured[1][0] / measured[0][0], at_most=13)
    report("vectors of 100,000 against 10,000: memory", measured[1][1] / measured[0][1], at_most=13)


def hub():
    for detect in ("echo", "off"):
        small, big = (run(f"star:{degree + 1}", detect=detect, max_rounds=30) for degree in (50, 500))
        assert not big.excluded
        print(f"detect {detect}: {1e3 * per_round(small):.0f} ms and {1e3 * per_round(big):.0f} ms a round")
        report("hub of degree 500 against 50: round (cubic: 1000)", per_round(big) / per_round(small))
