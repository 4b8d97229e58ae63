"""A study's figures: the measures along one swept key, and how the runs ended."""

import math
import textwrap
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Final

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from orchestrator.experiments.folder import replacing
from orchestrator.experiments.measures import STATUSES, Record
from orchestrator.experiments.scenario import Scenario
from orchestrator.experiments.sweep import Axis, as_word, as_words
from orchestrator.experiments.tables import has_waited, recorded_in, status_column
from orchestrator.reproduce.figures import legend, panels
from orchestrator.wording.phrases import printable

PAGES_MAX: Final = 8
_TICKS_MAX: Final = 24
_BARS_MAX: Final = 60
_DRAWN_MAX: Final = 1e100
_COLOURS: Final = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_MARKERS: Final = "os^DvPX*"
_STATUS_COLOURS: Final = ("#009E73", "#56B4E9", "#D55E00", "#E69F00", "#CC79A7", "#000000", "#0072B2")
_PANELS: Final = {
    "detection_rate": "detection rate",
    "false_accusations": "false accusations per run",
    "rounds_to_detection": "rounds to detection",
    "error": "error against the honest mean",
    "rounds": "rounds",
    "messages": "messages",
}
_NO_SWEEP: Final = Axis("point", (), [1], ["all runs"])

_Series = tuple[str, list[Record]]


def draw(scenario: Scenario, summary: Sequence[Record], folder: Path) -> tuple[list[Path], list[str]]:
    """The files written, and a note on whatever did not fit into them."""
    x = _x_axis(scenario)
    others = [axis.name for axis in scenario.sweep.axes if axis is not x]
    grouped: dict[str, list[Record]] = defaultdict(list)
    for row in summary:
        grouped[as_words({name: row[name] for name in others})].append(row)
    series, size = list(grouped.items()), len(_COLOURS)
    pages = [series[at : at + size] for at in range(0, len(series), size)]
    title = textwrap.fill(_short(scenario.title, 200), 85)
    files, notes = [], []
    recorded = {name: _short(name.replace("_", " ", 1), 40) for name in recorded_in(scenario, summary[0])}
    shown = dict([*recorded.items(), *list(_PANELS.items())[-2:]][: len(_PANELS)]) if recorded else _PANELS
    if has_waited(summary):
        shown = shown | {"virtual_seconds": "seconds on the virtual clock"}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for number, page in enumerate(pages[:PAGES_MAX], 1):
            name = "measures" if number == 1 else f"measures-{number}"
            files += _save(_measures(title, scenario.repeats, x, page, shown), folder / name)
        files += _save(_outcomes(title, scenario, summary[:_BARS_MAX]), folder / "outcomes")
    if len(pages) > PAGES_MAX:
        notes.append(
            f"the figures of the measures show the first {PAGES_MAX * size} of {len(series):,} series"
        )
    if len(summary) > _BARS_MAX:
        notes.append(f"the figure of outcomes shows the first {_BARS_MAX} of {len(summary):,} points")
    return files, notes


def _x_axis(scenario: Scenario) -> Axis:
    return max(
        scenario.sweep.axes,
        key=lambda axis: (axis.name == scenario.x_axis, len(axis.values), _is_numeric(axis)),
        default=_NO_SWEEP,
    )


def _is_numeric(axis: Axis) -> bool:
    return all(type(label) in (int, float) and label not in (math.inf, -math.inf) for label in axis.labels)


def _short(text: str, length: int) -> str:
    """A user's text as a label. Its dollar signs are not mathematics."""
    text = printable(text)
    text = text if len(text) <= length else f"{text[: length // 2]}…{text[1 - length // 2 :]}"
    return text.replace("$", r"\$")


def _measures(title: str, repeats: int, x: Axis, page: Sequence[_Series], shown: Mapping[str, str]) -> Figure:
    about = f"means of {repeats:,} runs a point, with 95% intervals" if repeats > 1 else "one run a point"
    figure, all_axes = panels(f"{title}\n{about}", math.ceil(len(shown) / 2), 2)
    for spare in all_axes[len(shown) :]:
        spare.remove()
    for axes, (measure, heading) in zip(all_axes, shown.items(), strict=False):
        axes.set_title(heading, fontsize=10, loc="left")
        for at, series in enumerate(page):
            _plot(axes, x, series, measure, at, len(page))
        _mark_x(axes, x)
        _scale_y(axes, measure, [row for _, rows in page for row in rows])
    if page[0][0]:
        legend(figure, 1 if max(len(label) for label, _ in page) > 50 else 2)
    return figure


def _plot(axes: Axes, x: Axis, series: _Series, measure: str, at: int, count: int) -> None:
    """The rows come in the order of the axis' values."""
    label, rows = series
    numeric = _is_numeric(x)
    places = x.values if numeric else range(len(rows))
    points = []
    for place, row in zip(places, rows, strict=True):
        drawn = row[measure] is not None and abs(row[measure]) < _DRAWN_MAX
        mean = row[measure] if drawn else math.nan
        low, high = (mean if row[end] is None else row[end] for end in (f"{measure}_low", f"{measure}_high"))
        points.append((place, mean, max(mean - low, 0), max(high - mean, 0)))
    where, means, below, above = zip(*sorted(points), strict=True)
    container = axes.errorbar(
        where,
        means,
        [below, above],
        label=_short(label, 100),
        color=_COLOURS[at],
        marker=_MARKERS[at],
        linestyle="-" if numeric else "none",
        markersize=5,
        linewidth=1.2,
        capsize=2,
    )
    # Series often coincide, at 0 or 1, so each is drawn a few points beside the last.
    beside = ScaledTranslation(
        (at - (count - 1) / 2) * min(5, 16 / count) / 72, 0, axes.figure.dpi_scale_trans
    )
    for artist in container.get_children():
        artist.set_transform(axes.transData + beside)


def _mark_x(axes: Axes, x: Axis) -> None:
    if x is not _NO_SWEEP:
        axes.set_xlabel(_short(x.name, 40))
    if not _is_numeric(x):
        ticks = range(0, len(x.labels), math.ceil(len(x.labels) / _TICKS_MAX))
        words = [_short(as_word(x.labels[at]), 24) for at in ticks]
        slanted = max(map(len, words)) * len(words) > 40
        axes.set_xticks(ticks, words, rotation=40 * slanted, ha="right" if slanted else "center", fontsize=9)
        axes.set_xlim(-0.5, len(x.labels) - 0.5)
        return
    low, high = min(x.values), max(x.values)
    if 0 < 100 * low <= high:
        axes.set_xscale("log")
        axes.set_xlim(low / 2, high * 2)
        return
    margin = (high - low) / 15 or abs(low) or 1
    axes.set_xlim(low - margin, high + margin)
    if all(isinstance(each, int) for each in x.values):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _scale_y(axes: Axes, measure: str, rows: Sequence[Record]) -> None:
    known = [row[measure] for row in rows if row[measure] is not None]
    means = [mean for mean in known if abs(mean) < _DRAWN_MAX]
    if len(means) < len(known):
        axes.set_title(f"{len(known) - len(means)} off the scale", fontsize=9, loc="right", color="#D55E00")
    if not known:
        axes.text(0.5, 0.5, "does not apply to any run", ha="center", color="grey", transform=axes.transAxes)
    if means and 0 < 1000 * min(means) < max(means):
        axes.set_yscale("log")
        axes.set_ylim(min(means) / 10, max(means) * 10)
    elif min(means, default=0) >= 0:
        highs = [row[f"{measure}_high"] or row[measure] or 0 for row in rows]
        top = 1 if measure == "detection_rate" else max((h for h in highs if h < _DRAWN_MAX), default=0) or 1
        axes.set_ylim(-0.05 * top, 1.05 * top)


def _outcomes(title: str, scenario: Scenario, rows: Sequence[Record]) -> Figure:
    figure, (axes,) = panels(f"{title}\nhow the runs ended")
    figure.set_figheight(2 + 0.22 * len(rows))
    places, left = range(len(rows)), [0] * len(rows)
    for status, colour in zip(STATUSES, _STATUS_COLOURS, strict=True):
        counts = [row[status_column(status)] for row in rows]
        if any(counts):
            axes.barh(places, counts, left=left, color=colour, label=status)
        left = [a + b for a, b in zip(left, counts, strict=True)]
    names = [axis.name for axis in scenario.sweep.axes]
    labels = [_short(", ".join(as_word(row[name]) for name in names), 50) for row in rows]
    axes.set_yticks(places, labels, fontsize=9)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_title(_short(", ".join(names), 70), fontsize=9, loc="left")
    axes.set_xlabel("runs")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(figure, len(STATUSES))
    return figure


def _save(figure: Figure, stem: Path) -> list[Path]:
    paths = [stem.with_suffix(suffix) for suffix in (".png", ".svg")]
    for path in paths:
        with replacing(path) as partial:
            figure.savefig(partial, format=path.suffix[1:], dpi=130)
        # Laying out takes most of the time, and once is enough.
        figure.set_layout_engine("none")
    return paths
