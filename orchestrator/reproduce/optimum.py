"""μ for growing p against the optimum (FDLA), on Erdős–Rényi graphs of 20 nodes."""

import math

from orchestrator import api
from orchestrator.analysis import model
from orchestrator.analysis.baselines import fdla
from orchestrator.analysis.spectrum import mu
from orchestrator.reproduce import figures, nodes
from orchestrator.reproduce.finding import Finding
from orchestrator.reproduce.plan import Plan
from orchestrator.reproduce.tables import select, summarise

PROBABILITIES = (0.2, 0.3, 0.4, 0.5)
EXPONENTS = (2, 4, 8, 16, 32, 64)


def reproduce(plan: Plan) -> Finding:
    runs = []
    for sample in plan.samples(20, {"er": PROBABILITIES}):
        network = sample.network
        found = {f"schatten-{p}": mu(network, model.minimise(network, p)) for p in EXPONENTS}
        if sample.on_nodes:
            found["schatten-inf"] = api.weights(network, p="inf", **nodes.HONEST).mu or math.nan
        found["schatten-4-floor"] = mu(network, model.minimise(network, 4, floor=True))
        found["fdla"] = best = mu(network, fdla(network))
        runs += [
            sample.columns() | {"method": method, "mu": value, "time_to_fdla": _time_ratio(value, best)}
            for method, value in found.items()
        ]
    summary = summarise(runs, ["parameter", "method"], "mu")
    times = summarise(runs, ["parameter", "method"], "time_to_fdla")
    for row, time in zip(summary, times, strict=True):
        row["time_to_fdla"] = time["time_to_fdla"]

    figure, (time_axes, mu_axes) = figures.panels(
        f"Growing p approaches the optimum ({plan.graphs} graphs of 20 nodes a point)", columns=2
    )
    blues = ("#9ECAE1", "#6BAED6", "#4292C6", "#2171B5", "#08519C", "#08306B")
    styles = {
        f"schatten-{p}": figures.Style(f"p = {p}", blue, "o")
        for p, blue in zip(EXPONENTS, blues, strict=True)
    }
    styles["schatten-4-floor"] = figures.STYLES["schatten-4-floor"]
    styles["fdla"] = figures.Style("FDLA", "#D55E00", "s")
    for method, style in styles.items():
        figures.curve(time_axes, select(times, method=method), "parameter", "time_to_fdla", style)
        figures.curve(mu_axes, select(summary, method=method), "parameter", "mu", style)
    # The nodes run on fewer graphs, so only their ratio to each graph's own optimum can be compared.
    style = figures.STYLES["nodes"]._replace(label="p = ∞, on the nodes (fewer graphs)")
    figures.curve(time_axes, select(times, method="schatten-inf"), "parameter", "time_to_fdla", style)
    for axes, label in (time_axes, "time to converge, as a multiple of FDLA's"), (mu_axes, "μ"):
        axes.set(xlabel=figures.FAMILY_AXES["er"], ylabel=label, xticks=PROBABILITIES)
    figures.legend(figure, columns=4)
    return Finding(summary, runs, figure)


def _time_ratio(found: float, best: float) -> float:
    """Of the times to converge, 1 / log(1/μ)."""
    return math.log(best) / math.log(found) if found < 1 else math.inf
