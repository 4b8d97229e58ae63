"""A result in a few lines."""

from collections.abc import Iterator, Sequence
from typing import Final

import numpy as np

from node_agent.core.arithmetic import Value
from orchestrator.analysis.baselines import metropolis
from orchestrator.analysis.spectrum import mu
from orchestrator.cli import terminal
from orchestrator.runs.job import Job
from orchestrator.runs.result import Result, Verdict
from orchestrator.wording.phrases import counted, some

_SHOWN: Final = 8


def show(job: Job, result: Result) -> None:
    console = terminal.console()
    where = "simulated" if job.settings.engine == "simulator" else "one process each"
    size = f"{counted(result.nodes, 'node')} ({where}), {counted(result.links, 'link')}"
    headline = terminal.text(result.status, "bold green" if result.status == "converged" else "bold red")
    console.print(headline + terminal.text(f": {result.reason + '; ' if result.reason else ''}{size}"))
    for label, words in _rows(job, result):
        console.print(terminal.text(f"  {label:<10}", "dim") + terminal.text(words))


def number(value: Value, digits: int = 10) -> str:
    if np.ndim(value) == 0:
        return f"{value:.{digits}g}" if digits < 17 else repr(float(value))
    first = ", ".join(number(each, digits) for each in value[:3])
    return f"[{first}{f', ... {len(value)} numbers' if len(value) > 3 else ''}]"


def _digits(low: Value, high: Value) -> int:
    """Enough to show where the bounds part, and three more."""
    with np.errstate(all="ignore"):
        needed = np.log10(np.maximum(np.abs(low), np.abs(high)) / (np.asarray(high) - low))
    return int(np.clip(np.nan_to_num(np.max(needed), nan=17, posinf=17) + 4, 7, 17))


def _listed(words: Sequence[str]) -> str:
    return some(words, _SHOWN)


def _rows(job: Job, result: Result) -> Iterator[tuple[str, str]]:
    statistic = result.statistic.partition(":")[0].removesuffix("-mean")
    if result.bounds is not None:
        digits = _digits(*result.bounds)
        yield statistic, number(result.value, digits)
        yield "bounds", " to ".join(number(each, digits) for each in result.bounds)
        if result.count != result.nodes - len(result.excluded):
            yield "count", f"{result.count:,} contributed; the others relayed"
    elif result.status == "partitioned":
        for group in result.groups[:_SHOWN]:
            mean = (
                ""
                if group.bounds is None
                else f"{statistic} {number(group.value, _digits(*group.bounds))} on "
            )
            yield "group", f"{mean}{counted(len(group.nodes), 'node')}: {_listed(group.nodes)}"
    elif estimates := [np.ravel(each)[0] for each in result.estimates.values() if each is not None]:
        yield "estimates", f"{number(min(estimates))} to {number(max(estimates))}, not certified"
    if job.times:
        for cycle in result.cycles[-_SHOWN:]:
            yield "at", f"{cycle.time}: {'none' if cycle.value is None else number(cycle.value, 7)}"
    cycles = (
        f" ({_listed([str(each.rounds) for each in result.cycles])} by cycle)"
        if len(result.cycles) > 1
        else ""
    )
    yield "rounds", f"{result.rounds}{cycles}"
    yield "messages", f"{result.messages:,}"
    if result.mu is not None and job.rules.algorithm == "gossip":
        yield "μ", f"{result.mu:.4f} (Metropolis: {mu(job.network, metropolis(job.network)):.4f})"
    yield "seconds", result.seconds.in_words()
    for each in result.excluded[: 4 * _SHOWN]:
        yield (
            "excluded",
            f"{each.node} in round {each.round}: {each.reason}"
            + (f", by {_listed(each.by)}" if each.by else ""),
        )
    if result.verdict:
        yield from _verdict(result.verdict, result.statistic)


def _verdict(verdict: Verdict, statistic: str) -> Iterator[tuple[str, str]]:
    accused = _listed(verdict.falsely_accused) or "no one"
    yield "verdict", f"{len(verdict.caught)} caught, {len(verdict.missed)} missed, {accused} falsely accused"
    if verdict.caught:
        yield (
            "caught",
            _listed([f"{each.fault} after {counted(each.rounds, 'round')}" for each in verdict.caught]),
        )
    for label, faults in (("missed", verdict.missed), ("harmless", verdict.harmless)):
        if faults:
            yield label, _listed(faults)
    if verdict.never_fired:
        yield "unused", f"never fired: {_listed(verdict.never_fired)}"
    if verdict.error is not None:
        yield "error", f"{verdict.error:.2g} from the honest {statistic}"
