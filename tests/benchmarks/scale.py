"""Growth with the number of nodes, the length of vectors and the degree of a hub."""

import multiprocessing
from statistics import median

import psutil

from orchestrator import Observer, run
from tests.benchmarks.measure import Memory, per_round, report

PATIENT = {"timeout": 60}


def _converged(graph, **options):
    result = run(graph, **options)
    assert result.status == "converged" and not result.excluded, (result.status, result.excluded)
    return result


def processes():
    repeats = [[_converged(f"regular:{size}:4") for size in (100, 1000)] for _ in range(3)]
    for size, result in zip((100, 1000), repeats[0], strict=True):
        print(f"{size} processes: {result.rounds} rounds, {result.seconds}")
    ratios = [
        (big.seconds.startup / small.seconds.startup, per_round(big) / per_round(small))
        for small, big in repeats
    ]
    report("1,000 against 100 processes: start-up", median(each[0] for each in ratios), at_most=13)
    report("1,000 against 100 processes: round", median(each[1] for each in ratios), at_most=13)
    _converged("regular:1000:4", cycles=2, observers=[memory := Memory(20)])
    report("PSS of one node in 1,000", memory.mebibytes, at_most=12, unit="MiB")


class _Growth(Observer):
    """How much this process has grown at most since the inputs were read."""

    def prepared(self, job):
        self.before, self.bytes = psutil.Process().memory_info().rss, 0

    def progress(self, progress):
        self.bytes = max(self.bytes, psutil.Process().memory_info().rss - self.before)


def _simulate(size):
    result = _converged(f"regular:{size}:4", engine="simulator", observers=[growth := _Growth()])
    return per_round(result), growth.bytes


def simulator():
    with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
        small, big = pool.map(_simulate, [1000, 10_000], 1)
    print(f"1,000 nodes: {1e3 * small[0]:.0f} ms a round, {small[1] / 2**20:.0f} MiB")
    report("10,000 against 1,000 simulated nodes: round", big[0] / small[0], at_most=13)
    report("10,000 against 1,000 simulated nodes: memory", big[1] / small[1], at_most=13)


def vectors():
    graph, measured = "regular:10:3", []
    for width in (10_000, 100_000):
        seconds = median(per_round(_converged(graph, width=width, **PATIENT)) for _ in range(3))
        _converged(graph, width=width, observers=[memory := Memory(5)], **PATIENT)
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
