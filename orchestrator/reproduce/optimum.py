"""μ for growing p against the optimum (FDLA), on Erdős–Rényi graphs of 20 nodes."""

from orchestrator.analysis import model
from orchestrator.analysis.baselines import fdla
from orchestrator.analysis.spectrum import mu
from orchestrator.reproduce import figures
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
        found["schatten-4-floor"] = mu(network, model.minimise(network, 4, floor=True))
        found["fdla"] = mu(network, fdla(network))
        runs += [sample.columns() | {"method": method, "mu": value} for method, value in found.items()]
    summary = summarise(runs, ["parameter", "method"], "mu")

    figure, (axes,) = figures.panels(
        f"Growing p approaches the optimum ({plan.graphs} graphs of 20 nodes a point)"
    )
    blues = ("#9ECAE1", "#6BAED6", "#4292C6", "#2171B5", "#08519C", "#08306B")
    styles = {
        f"schatten-{p}": figures.Style(f"p = {p}", blue, "o")
        for p, blue in zip(EXPONENTS, blues, strict=True)
    }
    styles["schatten-4-floor"] = figures.STYLES["schatten-4-floor"]
    styles["fdla"] = figures.Style("FDLA", "#D55E00", "s")
    for method, style in styles.items():
        figures.curve(axes, select(summary, method=method), "parameter", "mu", style)
    axes.set(xlabel=figures.FAMILY_AXES["er"], ylabel="μ", xticks=PROBABILITIES)
    figures.legend(figure, columns=4)
    return Finding(summary, runs, figure)
