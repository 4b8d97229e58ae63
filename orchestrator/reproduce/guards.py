"""The toy network, whose Schatten weights at p = 2 cut it in two, under each guard, on the nodes."""

from typing import Any

import numpy as np

from orchestrator.inputs import load_network
from orchestrator.reproduce import figures, nodes
from orchestrator.reproduce.finding import Finding
from orchestrator.reproduce.plan import Plan

CASES = (("double-star:3", 2), ("double-star:3", 4), ("double-star:8", 2))
GUARDS = {"none": "#D55E00", "project": "#E69F00", "parallel": "#0072B2", "floor": "#009E73"}
# The paper averages plainly, with weights that are ready. The tight tolerance lets the toy's bridge reach 0.
AS_IN_PAPER: dict[str, Any] = {"schedule": "sequential", "accelerate": False, "weight_tolerance": 1e-9}


def reproduce(plan: Plan) -> Finding:
    figure, panels = figures.panels(
        "Two linked hubs, with 3 or 8 leaves each, under each guard", 1, len(CASES)
    )
    summary, runs = [], []
    for axes, (source, p) in zip(panels, CASES, strict=True):
        network = load_network(source)
        start = np.random.default_rng(plan.seed).random(network.size)
        variants = {guard: AS_IN_PAPER | {"guard": guard} for guard in GUARDS}
        variants["defaults"] = {}
        for guard, options in variants.items():
            result, trace = nodes.traced(network, start, p=p, tolerance=1e-4, **nodes.HONEST, **options)
            errors = nodes.relative_errors(trace)
            case = {"network": source, "p": p, "guard": guard}
            summary.append(
                case
                | {
                    "status": result.status,
                    "mu": result.mu,
                    "rounds": result.rounds,
                    "last_error": errors[-1],
                }
            )
            runs += [
                case | {"round": k, "error": error} for k, error in zip(trace.rounds, errors, strict=True)
            ]
            axes.loglog(
                trace.rounds[1:],
                errors[1:],
                "--" if guard == "parallel" else "-",
                color=GUARDS.get(guard, "black"),
                label=f"guard {guard}" if options else "ours: floor, joint, accelerated",
            )
            plan.progress(len(summary), len(CASES) * len(variants))
        axes.set(title=f"{source}, p = {p}", xlabel="round", ylim=(1e-5, 1e2))
    panels[0].set(ylabel="relative error")
    figures.legend(figure, columns=5)
    notes = [
        f"{row['network']}, p = {row['p']}, guard {row['guard']}: {row['status']}, μ = {row['mu']:.4f}."
        for row in summary
        if row["status"] != "converged"
    ]
    return Finding(summary, runs, figure, notes)
