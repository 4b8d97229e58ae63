"""The numbers that the page's script draws, thinned so that a browser stays quick."""

import base64
import html
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Final

import numpy as np
from numpy.typing import ArrayLike

from node_agent.runtime.recorder import is_sampled
from orchestrator.analysis.baselines import metropolis
from orchestrator.analysis.spectrum import mu
from orchestrator.report import records, series
from orchestrator.report.placement import place
from orchestrator.report.series import Floats, Ints, Losses
from orchestrator.report.words import subject
from orchestrator.runfolder import SavedRun
from orchestrator.runfolder.layout import StoredEvent
from orchestrator.runs.result import Trace
from orchestrator.wording.events import account
from orchestrator.wording.phrases import printable

ESTIMATES_MAX: Final = 150_000
WEIGHTS_MAX: Final = 400_000
LINKS_DRAWN_MAX: Final = 20_000
_ROUND_BITS: Final = 10
_FRAMES_MIN: Final = 12
_WEIGHT_FRAMES_MAX: Final = 120
_LABEL_CHARACTERS: Final = 60


def label(text: object, most: int = _LABEL_CHARACTERS) -> str:
    """Text for plotly, which would take tags and entities in it for markup."""
    shown = printable(text)
    return html.escape(shown if len(shown) <= most else shown[: most - 1] + "…", quote=False)


def chart_data(
    saved: SavedRun, events: Sequence[StoredEvent], finished: bool, tolerance: float
) -> dict[str, Any]:
    network = saved.network
    losses = Losses.of(network, events)
    trace, cycles = _drawable(*(saved.trace() or _no_samples(saved)))
    drawn = np.sort(np.random.default_rng(0).permutation(len(network.links))[:LINKS_DRAWN_MAX])
    most = int(np.clip(WEIGHTS_MAX // max(len(drawn), 1), _FRAMES_MIN, _WEIGHT_FRAMES_MAX))
    kept = series.thinned(len(trace.weight_rounds), most)
    weight_rounds = trace.weight_rounds[kept]
    weights = series.held(trace.weights, trace.weight_rounds, losses.links)[kept]
    with np.errstate(all="ignore"):
        data: dict[str, Any] = {
            "names": [label(name) for name in network.names],
            "shortNames": [label(name, 14) for name in network.names],
            "positions": place(network).T,
            "links": network.links[drawn].T,
            "excludedFrom": losses.nodes,
            "droppedFrom": losses.links[drawn],
            "weightRounds": weight_rounds,
            "weights": _packed(weights[:, drawn], "<f4"),
            "mu": series.convergence_factors(weight_rounds, weights, losses),
            "metropolisMu": mu(network, metropolis(network)),
            "tolerance": tolerance,
            "averaged": saved.averaged,
            "events": [_event(event) for event in events],
        }
        if saved.manifest.command == "launch":
            return data | _self_weights(weight_rounds, weights, losses) | _program(saved, events, losses)
        if saved.values is None:
            return data | _self_weights(weight_rounds, weights, losses)
        starts = saved.values.reshape(*saved.values.shape[:2], -1)[:, :, 0]
        return data | _averaging(saved, trace, cycles, starts, losses, finished, tolerance)


def _drawable(trace: Trace, cycles: Ints) -> tuple[Trace, Ints]:
    """A trace of every round can hold far more than a plot can show. Its last round stays."""
    rows = np.array([is_sampled(each, _ROUND_BITS) for each in trace.rounds.tolist()], np.bool_)
    rows[-1:] = True
    return replace(trace, rounds=trace.rounds[rows], estimates=trace.estimates[rows]), cycles[rows]


def _no_samples(saved: SavedRun) -> tuple[Trace, Ints]:
    rounds, estimates = np.zeros(0, np.int64), np.zeros((0, saved.network.size))
    return Trace(rounds, estimates, rounds, np.zeros((0, len(saved.network.links)))), estimates.astype(
        np.int64
    )


def _averaging(
    saved: SavedRun,
    trace: Trace,
    cycles: Ints,
    starts: Floats,
    losses: Losses,
    finished: bool,
    tolerance: float,
) -> dict[str, Any]:
    rounds, estimates = trace.rounds, trace.estimates.copy()
    if not len(rounds) or rounds[0] > 0:
        rounds, estimates = np.r_[0, rounds], np.vstack([starts[0], estimates])
        cycles = np.vstack([np.zeros(starts.shape[1], np.int64), cycles])
    estimates[0] = starts[0]
    if not finished:
        rounds = rounds[: series.heard_from_all(estimates, losses)]
    # A liar runs on alone after its exclusion. Rounds in which only it had an estimate are none of the run's.
    counted = ~np.isnan(estimates[: len(rounds)]) & (rounds[:, None] < losses.nodes)
    rows = np.flatnonzero(counted.any(axis=1) | (rounds == 0))
    rounds, estimates, cycles = rounds[rows], estimates[rows], cycles[rows]
    # An empty row at the end of each pause makes the lines stay level, instead of sloping to the restart.
    pauses = series.pauses(rounds) if (losses.links < series.NEVER).any() else []
    rows = np.searchsorted(rounds, [end for _, end in pauses])
    estimates, cycles = np.insert(estimates, rows, np.nan, 0), np.insert(cycles, rows, cycles[rows - 1], 0)
    rounds = np.insert(rounds, rows, rounds[rows] - 1)
    estimates = series.held(estimates, rounds, losses.nodes)
    # Groups that were split apart go through the cycles at their own pace. The page follows the majority.
    stayers = cycles[:, losses.nodes == losses.nodes.max()]
    cycle = np.maximum.accumulate(np.median(stayers, axis=1).astype(np.int64))
    seen, first_rows = np.unique(cycle, return_index=True)
    beginnings = list(zip(seen.tolist(), rounds[first_rows].tolist(), strict=True))
    kept = series.thinned(len(rounds), max(_FRAMES_MIN, ESTIMATES_MAX // starts.shape[1]))
    return {
        "rounds": rounds[kept],
        "values": _packed(estimates[kept], "<f8"),
        "pauses": pauses,
        "cycle": cycle[kept],
        "cycles": len(starts),
        "ranges": np.column_stack([np.nanmin(starts, axis=1), np.nanmax(starts, axis=1)])[cycle[kept]],
        "errorRounds": rounds,
        "errors": series.errors(rounds, estimates, cycles, starts, losses, saved),
        "baseline": series.plain_metropolis(losses.network, starts, beginnings, tolerance),
    }


def _self_weights(rounds: Ints, weights: Floats, losses: Losses) -> dict[str, Any]:
    """What stands in for the estimates when the nodes only selected weights."""
    size, ends = losses.network.size, losses.network.links.ravel()
    own = np.full((max(len(rounds), 1), size), np.nan)
    for row, round_ in enumerate(rounds):
        live = np.where(losses.links > round_, weights[row], 0)
        own[row] = np.where(losses.nodes > round_, 1 - np.bincount(ends, np.repeat(live, 2), size), np.nan)
    finite = own[np.isfinite(own)]
    span = [finite.min(), finite.max()] if finite.size else [0.0, 1.0]
    return {
        "rounds": rounds if len(rounds) else [0],
        "values": _packed(own, "<f8"),
        "ranges": [span] * len(own),
    }


def _program(saved: SavedRun, events: Sequence[StoredEvent], losses: Losses) -> dict[str, Any]:
    """The first name that the program recorded takes the place of the estimates."""
    found, liars = saved.records(), records.liars_of(saved)
    plots: list[dict[str, Any]] = []
    drawn = list(found)[: records.NAMES_DRAWN_MAX]
    for name in drawn:
        rounds, values, spread, span = records.recorded(found[name], losses, liars, len(drawn))
        shown = {"name": name, "label": label(name, 30), "values": _packed(values, "<f8")}
        plots.append({**shown, "rounds": rounds, "spread": spread, "span": span})
    last = max([0, *(each["rounds"][-1] for each in plots), *(event.round for event in events)])
    data = {"records": plots, "recordsLeft": len(found) - len(drawn), "liars": liars, "lastRound": int(last)}
    if plots:
        data |= {key: plots[0][key] for key in ("rounds", "values")}
        data["ranges"] = [plots[0]["span"]] * len(plots[0]["rounds"])
    return data


def _event(event: StoredEvent) -> dict[str, Any]:
    return {
        "type": event.type,
        "round": event.round,
        "row": label(subject(event), 24),
        "key": subject(event),
        "lines": [label(each, 110) for each in account(event.type, event.field) if each],
    }


def _packed(array: ArrayLike, kind: str) -> str:
    return base64.b64encode(np.ascontiguousarray(array, kind).tobytes()).decode()
