"""Messages per link against the number of cycles, on geometric graphs of 100 nodes and radius 0.1517."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from scipy.sparse import csgraph

from orchestrator.analysis import model
from orchestrator.analysis.baselines import max_degree, metropolis
from orchestrator.analysis.spectrum import weight_matrix
from orchestrator.inputs.networks.network import Network
from orchestrator.reproduce import figures, nodes
from orchestrator.reproduce.finding import Finding
from orchestrator.reproduce.joint import failures, outcome
from orchestrator.reproduce.plan import Plan
from orchestrator.reproduce.tables import Row, select, summarise

RADIUS = 0.1517
CYCLES = 10
GRADIENT_NORM = 0.02
PAPER_SET_UP = {"max-degree": 30.0, "metropolis": 2.0, "schatten-2": 66.22, "schatten-4": 1388.28}


def reproduce(plan: Plan) -> Finding:
    runs, totals = [], []
    for sample in plan.samples(100, {"rgg": [RADIUS]}):
        starts = sample.starts(plan.starts)
        costs = {}
        for method, set_up, weights in _set_ups(sample.network):
            times = np.full(plan.starts, np.nan)
            if weights is not None:
                times = model.convergence_times(sample.network, [weights], starts)
            cycle = outcome(times)
            runs.append(sample.columns() | {"method": method, "set_up_messages": set_up} | cycle)
            costs[method] = [set_up] + [set_up + 2 * cycle["rounds"] * (done + 1) for done in range(CYCLES)]
        if sample.on_nodes:
            rounds = nodes.rounds_by_cycle(sample.network, CYCLES, sample.seed)
            runs.append(sample.columns() | {"method": "nodes", "set_up_messages": 0.0} | outcome(rounds))
            costs["nodes"] = [0.0, *(2 * np.cumsum(rounds)).tolist()]
        totals += [
            {"method": method, "cycles": cycles, "messages_per_link": cost}
            for method, each in costs.items()
            for cycles, cost in enumerate(each)
        ]
    summary = summarise(totals, ["method", "cycles"], "messages_per_link")
    for row in select(summary, cycles=0):
        row["paper"] = PAPER_SET_UP.get(row["method"])
    return Finding(summary, runs, _draw(summary, plan), [_break_even(summary), *failures(runs)])


def _set_ups(network: Network) -> Iterator[tuple[str, float, model.Floats | None]]:
    """Each method's messages per link before the first cycle, two for each round, and its weights."""
    diameter = csgraph.shortest_path(abs(weight_matrix(network, metropolis(network))), unweighted=True).max()
    yield "max-degree", 2 * float(diameter), max_degree(network)
    yield "metropolis", 2.0, metropolis(network)
    for method, p, iterates in [
        ("schatten-2", 2, model.descend(network, 2, step=model.Harmonic(10 / 2, 100))),
        ("schatten-4", 4, model.descend(network, 4, step=model.Harmonic(10 / 4, 100))),
        ("schatten-4-floor", 4, model.descend(network, 4, floor=True)),
    ]:
        settled = model.settle(iterates, GRADIENT_NORM, norm=2)
        # A step takes p/2 rounds.
        yield (method, float(p * settled.steps), settled.weights) if settled else (method, math.nan, None)


def _break_even(summary: list[Row]) -> str:
    for cycles in range(1, CYCLES + 1):
        cost = {row["method"]: row["messages_per_link"] for row in select(summary, cycles=cycles)}
        if min(PAPER_SET_UP, key=cost.__getitem__) == "schatten-4":
            return f"Of the paper's methods, p = 4 is the cheapest from cycle {cycles} on (paper: from 8)."
    return f"Of the paper's methods, p = 4 is not the cheapest within {CYCLES} cycles (paper: from 8)."


def _draw(summary: list[Row], plan: Plan) -> Figure:
    title = f"Messages per link ({plan.graphs} geometric graphs of 100 nodes, radius {RADIUS})"
    figure, (total, set_up) = figures.panels(title, 1, 2)
    figures.method_curves(total, summary, "cycles", "messages_per_link")
    total.set(xlabel="cycles", ylabel="set-up and cycles")
    rows = [row for row in select(summary, cycles=0) if row["method"] != "nodes"]
    places = np.arange(len(rows))
    ours = set_up.bar(
        places + 0.2, [row["messages_per_link"] for row in rows], 0.4, color="#0072B2", label="here"
    )
    paper = set_up.bar(places[:4] - 0.2, list(PAPER_SET_UP.values()), 0.4, color="#BBBBBB", label="paper")
    for bars in (ours, paper):
        set_up.bar_label(bars, fmt="%.0f", fontsize=7)
    set_up.set_xticks(places, ["MD", "LD", "p = 2", "p = 4", "ours:\nsafe, floor"])
    set_up.set(ylabel="set-up alone")
    set_up.legend(frameon=False)
    figures.legend(figure)
    return figure
