"""One stubborn node in the karate club, with and without detection, on the nodes."""

from typing import Any

import numpy as np

from orchestrator.inputs import load_network
from orchestrator.reproduce import figures, nodes
from orchestrator.reproduce.finding import Finding
from orchestrator.reproduce.plan import Plan

ROUNDS_MAX = 1_000
VARIANTS: dict[str, dict[str, Any]] = {
    "no detection": {"detect": "off", "accelerate": False},
    "the paper's detection": {"detect": "echo", "accelerate": False},
    "ours: accelerated too": {},
}


def reproduce(plan: Plan) -> Finding:
    network = load_network("karate")
    start = np.random.default_rng(plan.seed).random(network.size)
    # The node that starts highest pulls the others furthest from their mean.
    stubborn = int(start.argmax())
    name = network.names[stubborn]
    honest_mean = float(np.delete(start, stubborn).mean())

    figure, panels = figures.panels(f"Node {name} of the karate club keeps its value", 1, len(VARIANTS))
    summary, runs = [], []
    for axes, (variant, options) in zip(panels, VARIANTS.items(), strict=True):
        result, trace = nodes.traced(
            network, start, faults=[f"stubborn:{name}"], max_rounds=ROUNDS_MAX, engine="simulator", **options
        )
        honest = np.delete(trace.estimates, stubborn, axis=1)
        answers = np.array([value for node, value in result.estimates.items() if node != name])
        summary.append(
            {
                "variant": variant,
                "stubborn": name,
                "status": result.status,
                "rounds": result.rounds,
                "excluded": " ".join(each.node for each in result.excluded),
                "excluded_in_round": min((each.round for each in result.excluded), default=None),
                "honest_mean": honest_mean,
                "largest_error": float(np.abs(answers - honest_mean).max()),
            }
        )
        runs += [
            {"variant": variant, "round": k, "lowest": row.min(), "mean": row.mean(), "highest": row.max()}
            for k, row in zip(trace.rounds, honest, strict=True)
        ]
        lines = axes.semilogx(trace.rounds[1:], honest[1:], color="#0072B2", linewidth=0.6, alpha=0.6)
        lines[0].set_label("honest nodes")
        axes.axhline(start[stubborn], color="#D55E00", label="the stubborn value")
        axes.axhline(honest_mean, color="black", linestyle="--", label="the honest nodes' mean")
        axes.set(title=variant, xlabel="round", xlim=(1, ROUNDS_MAX), ylim=(-0.05, 1.05))
        plan.progress(len(summary), len(VARIANTS))
    panels[0].set(ylabel="estimate")
    figures.legend(figure)
    notes = [
        f"{row['variant']}: {row['status']} after {row['rounds']} rounds, "
        f"{row['largest_error']:.2g} from the honest mean."
        for row in summary
    ]
    return Finding(summary, runs, figure, notes)
