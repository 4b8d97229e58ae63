"""Convergence time of the joint procedure against the fixed rules, on graphs of 100 nodes."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from orchestrator.analysis import model
from orchestrator.analysis.baselines import best_constant, max_degree, metropolis
from orchestrator.inputs.networks.network import Network
from orchestrator.reproduce import figures, nodes
from orchestrator.reproduce.finding import Finding
from orchestrator.reproduce.plan import FAMILIES, Plan
from orchestrator.reproduce.tables import Row, select, summarise

P = 4


def reproduce(plan: Plan) -> Finding:
    runs = []
    for sample in plan.samples(100, FAMILIES):
        starts = sample.starts(plan.starts)
        for method, weights in _weight_sequences(sample.network).items():
            times = model.convergence_times(sample.network, weights, starts)
            runs.append(sample.columns() | {"method": method} | outcome(times))
        if sample.on_nodes:
            time = nodes.convergence_time(sample.network, starts[:, 0], seed=sample.seed)
            runs.append(sample.columns() | {"method": "nodes"} | outcome(np.array([time])))
    summary = summarise(runs, ["family", "parameter", "method"], "rounds", ["runs", "diverged", "unfinished"])

    title = f"Rounds to a relative error of 0.001 ({plan.graphs} graphs × {plan.starts} starts a point)"
    figure, panels = figures.panels(title, 2, 2)
    for above, below, family in zip(panels[:2], panels[2:], FAMILIES, strict=True):
        rows = select(summary, family=family)
        # The mean of the few runs that survive would flatter a step that mostly diverges.
        drawn = [row | {"rounds": math.nan} if row["diverged"] > row["runs"] / 2 else row for row in rows]
        figures.method_curves(above, drawn, "parameter", "rounds")
        above.set(yscale="log", ylabel="rounds, where most runs converge")
        for axes in (above, below):
            axes.set_xticks(FAMILIES[family])
        shares = [row | {"share": 100 * row["diverged"] / row["runs"], "ci95_high": math.nan} for row in rows]
        figures.method_curves(below, shares, "parameter", "share")
        below.set(xlabel=figures.FAMILY_AXES[family], ylabel="runs that diverged (%)", ylim=(-4, 104))
    figures.legend(figure)
    return Finding(summary, runs, figure, failures(runs))


def _weight_sequences(network: Network) -> dict[str, Iterable[model.Floats]]:
    def joint(
        start: model.Floats, step: model.Harmonic | None, floor: bool = False
    ) -> Iterator[model.Floats]:
        # As in the paper, each averaging step comes with one step of the weights.
        return (each.weights for each in model.descend(network, P, start=start, step=step, floor=floor))

    local, uniform = metropolis(network), max_degree(network)
    return {
        "max-degree": [uniform],
        "metropolis": [local],
        "best-constant": [best_constant(network)],
        "joint-paper-metropolis": joint(local, model.Harmonic(1 / P, 1)),
        "joint-paper-max-degree": joint(uniform, model.Harmonic(1 / P, 1)),
        "joint-paper-k1": joint(local, model.Harmonic(1 / P, 2)),
        "joint-safe-metropolis": joint(local, None),
        "joint-safe-max-degree": joint(uniform, None),
        "joint-safe-floor": joint(local, None, floor=True),
    }


def outcome(times: model.Floats) -> Row:
    """One graph's runs: how many failed in each way, and the mean time of the others."""
    converged = times[np.isfinite(times)]
    return {
        "runs": len(times),
        "diverged": int(np.isinf(times).sum()),
        "unfinished": int(np.isnan(times).sum()),
        "rounds": float(converged.mean()) if len(converged) else math.nan,
    }


def failures(runs: list[Row]) -> list[str]:
    """A sentence for each method that has runs without a convergence time."""
    notes = []
    for method in dict.fromkeys(row["method"] for row in runs):
        total, diverged, unfinished = (
            sum(row[key] for row in select(runs, method=method)) for key in ("runs", "diverged", "unfinished")
        )
        if diverged or unfinished:
            notes.append(f"{method}: of {total} runs, {diverged} diverged and {unfinished} did not finish.")
    return notes
