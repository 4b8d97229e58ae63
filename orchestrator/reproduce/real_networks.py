"""The paper's table of μ on real networks, with the weights that the nodes choose."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from orchestrator import api
from orchestrator.inputs import load_network
from orchestrator.inputs.networks.objects import BUILT_IN
from orchestrator.reproduce import figures, nodes
from orchestrator.reproduce.finding import Finding
from orchestrator.reproduce.plan import Plan
from orchestrator.reproduce.tables import Row
from orchestrator.wording.phrases import printable

WEIGHT_TOLERANCE = 1e-3
METHODS: dict[str, dict[str, Any]] = {
    "max-degree": {"method": "max-degree"},
    "best-constant": {"method": "best-constant"},
    "metropolis": {"method": "metropolis"},
    "schatten-2": {"p": 2, "guard": "none"},
    "schatten-4": {"p": 4, "guard": "none"},
    "schatten-4-floor": {},
}
PAPER = {
    ("Enron", 151): (0.9880, 0.9764, 0.9862, 0.9576, 0.9246),
    ("dolphins", 62): (0.9867, 0.9749, 0.9796, 0.9751, 0.9712),
}
"""The paper's own figures, to print beside ours, in the order of METHODS."""


def reproduce(plan: Plan) -> Finding:
    networks = [(name, load_network(name)) for name in BUILT_IN] + list(plan.given.items())
    notes = ["The paper's Enron graph is not available, so its row is quoted and not reproduced."]
    summary, runs = [], []
    for name, network in networks:
        row: Row = {"network": name, "source": "nodes", "nodes": network.size, "links": len(network.links)}
        for method, options in METHODS.items():
            result = api.weights(network, weight_tolerance=WEIGHT_TOLERANCE, **nodes.HONEST, **options)
            row[method] = math.nan if result.mu is None else result.mu
            runs.append(
                {"network": name, "method": method, "status": result.status, "mu": row[method]}
                | {"rounds": result.rounds, "messages": result.messages}
            )
            if result.status != "converged":
                notes.append(f"{name}, {method}: the nodes ended with {result.status} ({result.reason}).")
            elif row[method] >= 1:
                notes.append(f"{name}, {method}: μ = {row[method]:.4f}, so averaging would not converge.")
            plan.progress(len(runs), len(networks) * len(METHODS))
        summary.append(row)
    for (name, size), values in PAPER.items():
        summary.append(
            {"network": name, "source": "paper", "nodes": size} | dict(zip(METHODS, values, strict=False))
        )
    return Finding(summary, runs, _draw(summary), notes)


def _draw(summary: list[Row]) -> Figure:
    figure, (axes,) = figures.panels("μ on real networks")
    figure.set_figheight(min(2 + 0.55 * len(summary), 60))
    places = np.arange(len(summary))
    for method, offset in zip(METHODS, np.linspace(-0.3, 0.3, len(METHODS)), strict=True):
        style = figures.STYLES[method]
        values = [row.get(method, math.nan) for row in summary]
        axes.scatter(values, places + offset, color=style.colour, marker=style.marker, label=style.label)
    for place in places[::2]:
        axes.axhspan(place - 0.5, place + 0.5, color="black", alpha=0.04, linewidth=0)
    axes.axvline(1, color="black", linewidth=0.8)
    labels = [printable(row["network"])[:40] + " (paper)" * (row["source"] == "paper") for row in summary]
    axes.set_yticks(places, labels, parse_math=False)
    axes.set(xlabel="μ (averaging converges below 1)", ylim=(len(summary) - 0.5, -0.5))
    axes.grid(visible=False, axis="y")
    figures.legend(figure)
    return figure
