"""Every method on one network and one set of values, with and without acceleration."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Final

import numpy as np

from node_agent.core.rules import Method
from orchestrator import api
from orchestrator.analysis import baselines
from orchestrator.outputs.destinations import check_file, replacing
from orchestrator.runs.job import Job
from orchestrator.runs.result import Status, plain
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, printable

COMPARISON_FORMAT: Final = 1
METHODS: Final[tuple[Method, ...]] = ("max-degree", "metropolis", "best-constant", "schatten", "fdla")
_CENTRAL: Final = {"best-constant": baselines.best_constant, "fdla": baselines.fdla}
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
class Comparison:
    nodes: int
    links: int
    p: int
    tolerance: float
    rows: list[Row]
    unavailable: dict[str, str]
    """For each method that has no rows: why, and how to get them."""

    def to_json(self) -> dict[str, Any]:
        return {"format": COMPARISON_FORMAT, **plain(self)}

    def by_method(self) -> list[tuple[str, Row, Row]]:
        """Each method's label, its plain run and its accelerated one."""
        return [
            (f"schatten p={self.p}" if slow.method == "schatten" else slow.method, slow, fast)
            for slow, fast in zip(self.rows[::2], self.rows[1::2], strict=True)
        ]


def compare(job: Job, starting: Callable[[Method, bool], None] | None = None) -> Comparison:
    """Run `job` under each method. `starting` hears of each run before it begins."""
    rows, unavailable = [], {}
    for method in METHODS:
        try:
            given = _CENTRAL[method](job.network) if method in _CENTRAL else None
        except InputError as error:
            unavailable[str(method)] = str(error)
            continue
        for accelerate in (False, True):
            if starting:
                starting(method, accelerate)
            settings = job.settings.model_copy(update={"method": method, "accelerate": accelerate})
            rules = settings.rules(job.network.size, job.rules.width, job.rules.cycles)
            result = api.execute(replace(job, settings=settings, rules=rules, given=given))
            rows.append(Row(method, accelerate, result.status, result.mu, result.rounds, result.messages))
    size, links = job.network.size, len(job.network.links)
    return Comparison(size, links, job.settings.p, job.settings.tolerance, rows, unavailable)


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
    figure = Figure(figsize=(12, 4.2), dpi=150, layout="constrained")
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
        axes.set_xlabel(f"{name} to a certified {comparison.tolerance:g}")
    for axes in gap, rounds, messages:
        axes.margins(x=0.35)
        axes.locator_params(axis="x", nbins=4)
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*rounds.get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False)
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix.lower()[1:])


def _bars(axes: Any, places: Any, rows: Sequence[Row], name: str, **style: str) -> None:
    counts = [getattr(row, name) for row in rows]
    labels = [
        f"{count:,}" + ("" if row.status == "converged" else f" ({row.status})")
        for count, row in zip(counts, rows, strict=True)
    ]
    axes.bar_label(axes.barh(places, counts, 0.38, **style), labels, padding=3, fontsize=9)
