"""The look that the reproduction's figures share. A method keeps its colour and marker in all of them."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from orchestrator.reproduce.tables import Row, select


class Style(NamedTuple):
    label: str
    colour: str
    marker: str
    line: str = "-"


STYLES = {
    "max-degree": Style("max-degree (MD)", "#999999", "v"),
    "metropolis": Style("Metropolis (LD)", "#E69F00", "^"),
    "best-constant": Style("best constant (OC)", "#CC79A7", "D"),
    "schatten-2": Style("Schatten p = 2", "#56B4E9", "s"),
    "schatten-4": Style("Schatten p = 4", "#0072B2", "o"),
    "schatten-4-floor": Style("ours: p = 4, floor guard", "#009E73", "x", "--"),
    "joint-paper-metropolis": Style("paper's joint step from LD", "#D55E00", "P", ":"),
    "joint-paper-max-degree": Style("paper's joint step from MD", "#7A3600", "X", ":"),
    "joint-paper-k1": Style("paper's joint step from LD, k from 1", "#F2A47A", "p", ":"),
    "joint-safe-metropolis": Style("joint, safe step from LD", "#0072B2", "o"),
    "joint-safe-max-degree": Style("joint, safe step from MD", "#56B4E9", "."),
    "joint-safe-floor": Style("ours: joint, safe step, floor guard", "#009E73", "x", "--"),
    "nodes": Style("ours: accelerated, on the nodes (fewer graphs)", "#000000", "*", "--"),
}
FAMILY_AXES = {"er": "link probability (Erdős–Rényi)", "rgg": "radius (geometric)"}


def panels(title: str, rows: int = 1, columns: int = 1) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row. It bypasses pyplot, so it needs no display."""
    figure = Figure(figsize=(9, 1.8 + 3 * rows), layout="constrained")
    figure.suptitle(title)
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for each in axes:
        each.grid(alpha=0.25)
        each.set_axisbelow(True)
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def curve(axes: Axes, rows: Sequence[Row], x: str, y: str, style: Style) -> None:
    """One line through summary rows, with their 95% intervals as bars."""
    axes.errorbar(
        [row[x] for row in rows],
        [row[y] for row in rows],
        [row["ci95_high"] - row[y] for row in rows],
        label=style.label,
        color=style.colour,
        marker=style.marker,
        linestyle=style.line,
        markersize=5,
        linewidth=1.2,
        capsize=2,
    )


def method_curves(axes: Axes, rows: Sequence[Row], x: str, y: str) -> None:
    for method in dict.fromkeys(row["method"] for row in rows):
        curve(axes, select(rows, method=method), x, y, STYLES[method])


def legend(figure: Figure, columns: int = 3) -> None:
    """One legend under the figure, from its first axes."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
