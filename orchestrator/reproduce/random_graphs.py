"""μ of each weight rule on Erdős–Rényi and geometric graphs of 100 nodes."""

from orchestrator.analysis import model
from orchestrator.analysis.baselines import best_constant, max_degree, metropolis
from orchestrator.analysis.spectrum import mu
from orchestrator.reproduce import figures
from orchestrator.reproduce.finding import Finding
from orchestrator.reproduce.plan import FAMILIES, Plan
from orchestrator.reproduce.tables import select, summarise


def reproduce(plan: Plan) -> Finding:
    runs = []
    for sample in plan.samples(100, FAMILIES):
        network = sample.network
        rules = {
            "max-degree": max_degree(network),
            "metropolis": metropolis(network),
            "best-constant": best_constant(network),
            "schatten-2": model.minimise(network, 2),
            "schatten-4": model.minimise(network, 4),
            "schatten-4-floor": model.minimise(network, 4, floor=True),
        }
        for method, weights in rules.items():
            value = mu(network, weights)
            runs.append(sample.columns() | {"method": method, "mu": value, "not_convergent": int(value >= 1)})
    summary = summarise(runs, ["family", "parameter", "method"], "mu", ["not_convergent"])

    figure, panels = figures.panels(
        f"μ of each weight rule ({plan.graphs} graphs of 100 nodes a point)", 1, 2
    )
    for axes, family in zip(panels, FAMILIES, strict=True):
        figures.method_curves(axes, select(summary, family=family), "parameter", "mu")
        axes.set(xlabel=figures.FAMILY_AXES[family], ylabel="μ", xticks=FAMILIES[family])
    figures.legend(figure)
    notes = [
        f"{method} has μ ≥ 1 on {count} of {len(select(runs, method=method))} graphs; they are in the means."
        for method in rules
        if (count := len(select(runs, method=method, not_convergent=1)))
    ]
    return Finding(summary, runs, figure, notes)
