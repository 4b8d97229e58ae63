"""The sentences and tables of a report, as plain text. The template escapes them."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Final

from node_agent.core.rules import AveragingOptions
from node_agent.terms import option_name
from orchestrator.runfolder import SavedRun
from orchestrator.runfolder.layout import StoredEvent, StoredResult
from orchestrator.runs.job import GOSSIP_ONLY
from orchestrator.runs.result import Verdict
from orchestrator.runs.settings import Settings
from orchestrator.wording.phrases import counted, some

_SHOWN: Final = 12
_AVERAGING_ONLY: Final = (*AveragingOptions.model_fields, "missing")
_SCHATTEN_ONLY: Final = ("p", "init", "step", "weight_tolerance", "guard", "schedule")


def subject(event: StoredEvent) -> str:
    """Whom an event is about: its row of the timeline."""
    names = [event.field(name) for name in ("accused", "node")]
    return next((str(name) for name in names if name is not None), "all nodes")


def number(value: Any, digits: int = 7) -> str:
    if isinstance(value, list):
        more = f", … {len(value):,} numbers" if len(value) > 3 else ""
        return f"[{', '.join(number(each, digits) for each in value[:3])}{more}]"
    return f"{value:.{digits}g}" if isinstance(value, int | float) else "none"


def _digits(bounds: Any) -> int:
    """As many as the bounds agree on, and one more."""
    low, high = (each[0] if isinstance(each, list) and each else each for each in bounds or (None, None))
    if not (isinstance(low, float) and isinstance(high, float) and 0 < high - low < math.inf):
        return 15
    return min(17, max(4, 1 + math.ceil(math.log10(max(abs(low), abs(high)) / (high - low)))))


def _listed(words: Sequence[object]) -> str:
    return some(words, _SHOWN)


def _caption(count: int, noun: str, more: str) -> str:
    return f"{counted(count, noun).partition(' ')[2]}, {more}"


def uses_weights(saved: SavedRun) -> bool:
    return saved.manifest.command != "run" or saved.manifest.settings.get("algorithm", "gossip") == "gossip"


def headline(saved: SavedRun, result: StoredResult | None, metropolis_mu: float) -> Iterator[tuple[str, str]]:
    """The few figures at the top of the page, each with its caption."""
    yield (
        f"{saved.network.size:,}",
        _caption(saved.network.size, "node", counted(len(saved.network.links), "link")),
    )
    if result is None:
        return
    if result.value is not None and result.groups:
        first = result.value[0] if isinstance(result.value, list) and result.value else result.value
        caption = f"certified {result.statistic}" + (
            ", first component" if isinstance(result.value, list) else ""
        )
        yield number(first, _digits(result.groups[0].bounds)), caption
    elif result.status == "partitioned":
        yield f"{len(result.groups):,}", f"groups, each with its own {result.statistic}"
    yield f"{result.rounds:,}", _caption(result.rounds, "round", counted(result.messages, "message"))
    if result.mu is not None and uses_weights(saved):
        yield number(result.mu, 5), f"μ; Metropolis has {number(metropolis_mu, 5)}"
    if result.verdict:
        caught, accused = len(result.verdict.caught), len(result.verdict.falsely_accused)
        yield f"{caught} of {caught + len(result.verdict.missed)}", f"caught, {accused} falsely accused"


def verdict(saved: SavedRun, result: StoredResult | None) -> Iterator[tuple[str, str]]:
    if result is None:
        yield "status", "unfinished: the run was killed, or is still going"
        return
    yield "status", result.status + (f": {result.reason}" if result.reason else "")
    for group in result.groups[:_SHOWN]:
        digits, value = _digits(group.bounds), group.mean if group.value is None else group.value
        if group.bounds and len(result.groups) == 1:
            yield result.statistic, number(value, digits)
            if group.count not in (None, len(group.nodes)):
                yield "count", f"{group.count:,} contributed; the others relayed"
            yield "bounds", " to ".join(number(each, min(digits + 2, 17)) for each in group.bounds)
        elif group.bounds:
            members = f"{counted(len(group.nodes), 'node')}: {_listed(group.nodes)}"
            yield "group", f"{result.statistic} {number(value, digits)} on {members}"
    if len(result.groups) > _SHOWN:
        yield "group", f"{len(result.groups) - _SHOWN:,} more are in result.json"
    if len(result.cycles) > 1:
        yield "rounds by cycle", _listed([each.rounds for each in result.cycles])
    if result.excluded:
        yield (
            "excluded",
            _listed([f"{each.node} (round {each.round}, {each.reason})" for each in result.excluded]),
        )
    if result.verdict:
        yield from _against_plan(result.verdict, result.statistic)
    elif not saved.manifest.faults:
        yield "faults", "none injected"
    yield "seconds", result.seconds.in_words()


def _against_plan(verdict: Verdict, statistic: str) -> Iterator[tuple[str, str]]:
    caught = [f"{each.fault} after {counted(each.rounds, 'round')}" for each in verdict.caught]
    yield "caught", _listed(caught) or "none"
    yield "missed", _listed(verdict.missed) or "none"
    yield "falsely accused", _listed(verdict.falsely_accused) or "no one"
    for title, faults in ("harmless", verdict.harmless), ("never fired", verdict.never_fired):
        if faults:
            yield title, _listed(faults)
    if verdict.error is not None:
        yield "error", f"{verdict.error:.2g} from the honest {statistic}"


def settings(saved: SavedRun, chosen: Settings) -> Iterator[tuple[str, str]]:
    """Those that had a bearing on the run."""
    averaged = saved.manifest.command != "weights"
    idle = (() if averaged else _AVERAGING_ONLY) + (() if chosen.method == "schatten" else _SCHATTEN_ONLY)
    if not uses_weights(saved):
        idle += GOSSIP_ONLY
    if chosen.p == "inf":
        idle += ("init", "step", "weight_tolerance", "schedule")
    tolerance = chosen.rules(saved.network.size, 0, int(averaged)).weight_tolerance
    for name, value in {**saved.manifest.settings, "weight_tolerance": tolerance}.items():
        if isinstance(value, tuple):
            yield option_name(name), ":".join(map(number, value))
        elif value is not None and name not in idle:
            yield option_name(name), ("yes" if value else "no") if isinstance(value, bool) else str(value)
    if saved.values is not None:
        yield "--values", "drawn from the seed" if saved.manifest.seeded else "given; kept in values.npy"
    for fault in saved.manifest.faults:
        yield "--fault", str(fault)
