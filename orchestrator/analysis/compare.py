"""Every method on one network and one set of values, with and without acceleration."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from node_agent.core.rules import AlgorithmName, Exponent, Method
from orchestrator import api
from orchestrator.analysis import baselines
from orchestrator.outputs.destinations import check_file, replacing
from orchestrator.runs.job import Job, prepare
from orchestrator.runs.result import Status, plain
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, printable

COMPARISON_FORMAT: Final = 1
METHODS: Final[tuple[Method, ...]] = ("max-degree", "metropolis", "best-constant", "schatten", "fdla")
EXPONENTS: Final[tuple[Exponent, ...]] = (2, 4, 8, 16, "inf")
# A node's row of W^(p/2) soon holds the whole network, so beyond this the rows would take minutes.
SETTLED_NODES_MAX: Final = 200
# That of `weights` takes twice the rounds for the fourth digit of μ.
SETTLED_TOLERANCE: Final = 2e-3
_PLOT_SUFFIXES: Final = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Row:
    method: Method
    accelerate: bool
    status: Status
    mu: float | None
    rounds: int
    messages: int


@dataclass(frozen=True)
class SettledRow(Row):
    """Averaging on Schatten weights that the nodes settled beforehand, in `weight_rounds` more rounds."""

    p: Exponent
    weight_rounds: int


@dataclass(frozen=True)
class AlgorithmRow:
    """A run of an algorithm that uses no weights."""

    algorithm: AlgorithmName
    status: Status
    rounds: int
    messages: int


@dataclass(frozen=True)
class Comparison:
    nodes: int
    links: int
    p: Exponent
    tolerance: float
    rows: list[Row]
    unavailable: dict[str, str]
    """For each method that has no rows: why, and how to get them."""
    settled: list[SettledRow]
    algorithms: list[AlgorithmRow]

    def to_json(self) -> dict[str, Any]:
        return {"format": COMPARISON_FORMAT, **plain(self)}

    def by_method(self) -> list[tuple[str, Row, Row]]:
        """Each method's label, its plain run and its accelerated one."""
        rows = [*self.rows, *self.settled]
        pairs = [(self._label(slow), slow, fast) for slow, fast in zip(rows[::2], rows[1::2], strict=True)]
        # The optimum goes last, beside the weights that approach it.
        return sorted(pairs, key=lambda pair: pair[1].method == "fdla")

    def _label(self, row: Row) -> str:
        if isinstance(row, SettledRow):
            return f"settled p={row.p}"
        return f"schatten p={self.p}" if row.method == "schatten" else row.method


def compare(job: Job, starting: Callable[[str], None] = lambda what: None) -> Comparison:
    """Run `job` under each method, and on the weights of each exponent. `starting` hears of each step."""
    network, unavailable, algorithms = job.network, {}, []
    if job.rules.algorithm != "gossip":
        starting(job.rules.algorithm)
        result = api.execute(job)
        algorithms.append(AlgorithmRow(job.rules.algorithm, result.status, result.rounds, result.messages))
    rows: list[Row] = []
    for method in METHODS:
        starting(method)
        try:
            given = baselines.CENTRAL[method](network) if method in baselines.CENTRAL else None
        except InputError as error:
            unavailable[method] = str(error)
            continue
        rows += [Row(method, *each) for each in _both_ways(job, method, given)]
    settled: list[SettledRow] = []
    for p in EXPONENTS if network.size <= SETTLED_NODES_MAX else ():
        starting(f"p={p}")
        wanted = {"p": p, "weight_tolerance": job.settings.weight_tolerance or SETTLED_TOLERANCE}
        chosen = api.execute(prepare(network, None, job.settings.model_copy(update=wanted), averaging=False))
        if chosen.status != "converged":
            unavailable[f"settled p={p}"] = f"the nodes ended with {chosen.status}: {chosen.reason}."
            continue
        given = np.array([weight for _, _, weight in chosen.weights])
        settled += [
            SettledRow("schatten", *each, p, chosen.rounds) for each in _both_ways(job, "given", given)
        ]
    if network.size > SETTLED_NODES_MAX:
        unavailable["settled"] = (
            f"above {SETTLED_NODES_MAX} nodes they take long. Try one with `schatten weights GRAPH -p inf`."
        )
    settings = job.settings
    return Comparison(
        network.size,
        len(network.links),
        settings.p,
        settings.tolerance,
        rows,
        unavailable,
        settled,
        algorithms,
    )


def _both_ways(
    job: Job, method: Method, given: NDArray[np.float64] | None
) -> Iterator[tuple[bool, Status, float | None, int, int]]:
    for accelerate in (False, True):
        settings = job.settings.model_copy(
            update={"algorithm": "gossip", "method": method, "accelerate": accelerate}
        )
        rules = settings.rules(job.network.size, job.rules.width, job.rules.cycles)
        result = api.execute(replace(job, settings=settings, rules=rules, given=given))
        yield accelerate, result.status, result.mu, result.rounds, result.messages


def check_plot_target(path: Path) -> None:
    asked = f"--plot {printable(path)}"
    if path.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(
            f"{asked}: end the name in {', '.join(_PLOT_SUFFIXES[:-1])} or {_PLOT_SUFFIXES[-1]}."
        )
    check_file(path, asked)


def plot(comparison: Comparison, title: str, path: Path) -> None:
    """Three panels of bars: the spectral gap, rounds and messages."""
    from matplotlib.figure import Figure

    check_plot_target(path)
    labels, slow, fast = zip(*comparison.by_method(), strict=True)
    figure = Figure(figsize=(12, 1.2 + 0.55 * len(labels)), dpi=150, layout="constrained")
    gap, rounds, messages = figure.subplots(1, 3, sharey=True)
    size = f"{counted(comparison.nodes, 'node')}, {counted(comparison.links, 'link')}"
    figure.suptitle(f"{printable(title)}: {size}", parse_math=False)
    places = np.arange(len(labels))
    mus = [row.mu if row.mu is not None and np.isfinite(row.mu) else np.nan for row in slow]
    bars = gap.barh(places, [1 - each if each < 1 else 0 for each in mus], 0.6, color="#64748b")
    gap.bar_label(bars, [f"μ = {each:.5g}" for each in mus], padding=3, fontsize=9)
    gap.set_yticks(places, labels)
    gap.invert_yaxis()
    gap.set_xlabel("1 − μ (more is faster)")
    for axes, name in (rounds, "rounds"), (messages, "messages"):
        _bars(axes, places - 0.2, slow, name, color="#94a3b8", label="plain")
        _bars(axes, places + 0.2, fast, name, color="#2563eb", label="accelerated")
        for row in comparison.algorithms:
            axes.axvline(getattr(row, name), color="#16a34a", linestyle="--", label=row.algorithm)
        axes.set_xlabel(f"{name} to a certified {comparison.tolerance:g}")
    for axes in gap, rounds, messages:
        axes.margins(x=0.35)
        axes.locator_params(axis="x", nbins=4)
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*rounds.get_legend_handles_labels(), loc="outside upper right", ncols=3, frameon=False)
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix.lower()[1:])


def _bars(axes: Any, places: Any, rows: Sequence[Row], name: str, **style: str) -> None:
    counts = [getattr(row, name) for row in rows]
    labels = [
        f"{count:,}" + ("" if row.status == "converged" else f" ({row.status})")
        for count, row in zip(counts, rows, strict=True)
    ]
    axes.bar_label(axes.barh(places, counts, 0.38, **style), labels, padding=3, fontsize=9)
