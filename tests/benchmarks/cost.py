"""The time of a round on dolphins, against a bare exchange and by detection mode."""

import json
import os
import subprocess
import sys
from statistics import median

from orchestrator import Settings, run
from orchestrator.engines.simulator import Simulation
from orchestrator.runs.job import prepare
from orchestrator.runs.ledger import Ledger
from protocol.codec import encode
from tests.benchmarks.measure import PLAIN, Memory, network, per_round, report

REPEATS = 7


def bare_seconds(graph, rounds):
    order = json.dumps({"neighbours": graph.neighbours, "rounds": rounds})
    command = [sys.executable, "-m", "tests.benchmarks.bare"]
    return float(subprocess.run(command, input=order, text=True, capture_output=True, check=True).stdout)


def against_bare():
    graph, rows = network("dolphins"), []
    for _ in range(REPEATS):
        plain, defaults = run(graph, detect="off", **PLAIN), run(graph)
        bare = bare_seconds(graph, plain.rounds)
        over_tcp = run(graph, detect="off", transport="tcp", **PLAIN), run(graph, transport="tcp")
        ratios = [per_round(each) / (bare / plain.rounds) for each in (plain, defaults, *over_tcp)]
        rows.append(
            [1e3 * bare / plain.rounds, *ratios, bare / defaults.seconds.rounds, defaults.seconds.startup]
        )
    bare_ms, plain, defaults, plain_tcp, defaults_tcp, sooner, startup = map(median, zip(*rows, strict=True))
    print(f"medians of {REPEATS} interleaved repeats")
    report("bare round", bare_ms, unit="ms")
    report("round: Metropolis, no detection, no acceleration", plain, at_most=1.75)
    report("round: defaults", defaults, at_most=2.5)
    report("round: Metropolis as above, --transport tcp", plain_tcp)
    report("round: defaults, --transport tcp", defaults_tcp)
    report("certified mean sooner than the bare loop's Metropolis rounds", sooner, at_least=2.5)
    report("62 processes ready", startup, at_most=3, unit="s")
    run(graph, cycles=3, observers=[memory := Memory(30)])
    report("PSS of a node", memory.mebibytes, at_most=12, unit="MiB")
    traced = [run(graph, trace=True).seconds.rounds / run(graph).seconds.rounds for _ in range(3 * REPEATS)]
    report("round with a trace, against without", median(traced))


def against_other():
    """Against the install whose Python is named by OTHER_PYTHON, such as one of the last release."""
    if "OTHER_PYTHON" not in os.environ:
        print("skipped: set OTHER_PYTHON to the Python of another install")
        return
    links, rows = network("dolphins").links.tolist(), []
    script = (
        "import networkx, orchestrator, statistics\n"
        f"runs = [orchestrator.run(networkx.Graph({links})) for _ in range(3)]\n"
        "print(statistics.median(each.seconds.rounds / each.rounds for each in runs))"
    )
    for _ in range(REPEATS):
        pythons = sys.executable, os.environ["OTHER_PYTHON"]
        rows.append([float(subprocess.check_output([each, "-I", "-c", script])) for each in pythons])
    report("round with the defaults, against the other install", median(a / b for a, b in rows), at_most=1.1)


def message_bytes(graph, detect):
    job = prepare(graph, None, Settings(detect=detect))
    simulation, sizes = Simulation(job, Ledger(job, [])), []
    while simulation.conducts[0].node.story:
        for conduct in simulation.conducts:
            sizes += [len(encode(conduct.speak()))] * len(conduct.node.links)
        simulation.step()
    return sum(sizes) / len(sizes)


def detection():
    graph, modes = network("dolphins"), ("off", "echo", "signed")
    times = [[per_round(run(graph, detect=mode)) for mode in modes] for _ in range(3)]
    for at, mode in enumerate(modes):
        report(f"{mode}: mean message", message_bytes(graph, mode), unit="bytes")
        report(f"{mode}: time per round against off", median(row[at] / row[0] for row in times))
