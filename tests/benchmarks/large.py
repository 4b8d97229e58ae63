"""Whole models on four processes in a ring, against PyTorch's gloo and bare pyzmq with CURVE."""

import json
import resource
import subprocess
import sys
import time
from statistics import median

import numpy as np
import psutil

import schatten
from tests.benchmarks.large_rank import seconds_per_call
from tests.benchmarks.measure import report

REPEATS = 3
FAST = {"algorithm": "tree", "detect": "off"}


def calling(node, call, size, calls):
    """The seconds of a call, and the most memory that the node took beside its value."""
    value = {"weight": node.random.random(size, np.float32)}
    before = psutil.Process().memory_info().rss
    seconds = seconds_per_call(lambda: getattr(node, call)(value), calls)
    return seconds, 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before


def ours(call, size, calls, **options):
    result = schatten.launch(
        "ring:4", calling, parameters={"call": call, "size": size, "calls": calls}, **options
    )
    seconds, extra = zip(*result.returns.values(), strict=True)
    return median(seconds), max(extra)


def theirs(kind, size, calls):
    command = [sys.executable, "-m", "tests.benchmarks.large_rank", kind, str(size), str(calls)]
    return json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout)


def against_gloo(sizes=(10**6, 10**7), fast=FAST):
    for size in sizes:
        calls, rows, extra = max(2, min(30, 3 * 10**7 // size)), [], 0
        for _ in range(REPEATS):
            (gloo_mean, gloo_step), (curve_mean, curve_step) = (
                theirs("gloo", size, calls),
                theirs("curve", size, calls // 2),
            )
            found = [
                ours(call, size, each, transport=transport, **fast)
                for transport, each in (("auto", calls), ("tcp", calls // 2))
                for call in ("average", "mix")
            ]
            extra = max(extra, *(each[1] for each in found))
            found += [
                ours("average", size, calls // 3 + 1, **each) for each in ({}, {**fast, "detect": "echo"})
            ]
            yardsticks = (gloo_mean, gloo_step, curve_mean, curve_step, gloo_mean, gloo_mean)
            rows.append(
                [1e3 * gloo_mean, *(each[0] / other for each, other in zip(found, yardsticks, strict=True))]
            )
        gloo_ms, mean, step, tcp_mean, tcp_step, defaults, echo = map(median, zip(*rows, strict=True))
        print(f"{size:,} float32, medians of {REPEATS} interleaved repeats")
        report("gloo's all-reduce", gloo_ms, unit="ms")
        report("average, tree, detect off, against gloo's all-reduce", mean, at_most=1.25)
        report("mix against a neighbour step on gloo", step, at_most=1.25)
        report("that average over TCP, against bare pyzmq with CURVE", tcp_mean, at_most=1.25)
        report("mix over TCP, against bare pyzmq with CURVE", tcp_step, at_most=1.25)
        report("average with the defaults, against gloo's", defaults, at_most=250)
        report("average, tree under echo, against gloo's", echo)
        report("extra memory of a node", extra / 2**20, at_most=round(4 * 4 * size / 2**20 + 64), unit="MiB")


def largest(size=250 * 10**6):
    def program(node):
        value = {"weight": np.full(size, float(node.name), np.float32)}
        began = time.perf_counter()
        mean = node.average(value).mean["weight"]
        return time.perf_counter() - began, bool(mean.min() == mean.max() == 0.5)

    seconds, right = zip(*schatten.launch("path:2", program).returns.values(), strict=True)
    assert all(right)
    report(f"{size:,} float32 between two nodes, with the defaults", max(seconds), unit="s")
