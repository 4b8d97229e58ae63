"""The run held against its fault plan. Only here does the orchestrator look at the starting values."""

import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from node_agent.core.arithmetic import Value
from node_agent.core.events import SILENT, Answer
from orchestrator.runs.faults import LINK_KINDS, PROCESS_KINDS
from orchestrator.runs.honest import honest_statistic
from orchestrator.runs.job import Job
from orchestrator.runs.ledger import Ledger, same_answer
from orchestrator.runs.result import Catch, Verdict

# These may pass without anyone being excluded, and then no harm is done.
_MAY_PASS = ("slow", *LINK_KINDS)
_LIARS_COMBINED_MAX = 8


def explaining(ledger: Ledger, group: Sequence[int], answer: Answer) -> Sequence[int] | None:
    """The nodes whose honest statistic the answer holds, if any: the group, with or without each liar.

    A liar's starting value is its own to choose, so an answer that counts it is no less right.
    """
    liars = sorted(_liars(ledger))
    sizes = range(len(liars) + 1) if len(liars) <= _LIARS_COMBINED_MAX else (0, 1, len(liars))
    for size in sizes:
        for switched in itertools.combinations(liars, size):
            nodes = sorted(set(group).symmetric_difference(switched))
            if _holds_honest_value(ledger.job, nodes, answer):
                return nodes
    return None


def explaining_last(ledger: Ledger, group: Sequence[int], answer: Answer) -> Sequence[int] | None:
    """For a group's last answer, which may have been final before the group was split off."""
    earlier = {ledger.rests[node].covered for node in group}
    for nodes in [group, *(each for each in sorted(earlier) if set(each) > set(group))]:
        if (found := explaining(ledger, nodes, answer)) is not None:
            return found
    return None


def _liars(ledger: Ledger) -> set[int]:
    return {
        node
        for number, placed in enumerate(ledger.job.faults)
        if number in ledger.fired and placed.fault.name not in PROCESS_KINDS + LINK_KINDS
        for node in placed.nodes
    }


def _holds_honest_value(job: Job, group: Sequence[int], answer: Answer) -> bool:
    if answer.status != "converged" or not job.rules.cycles:
        return True
    value = honest_statistic(job.rules.statistic, *job.brought(answer.cycle, group))
    if value is None or answer.mean is None:
        return value is None and answer.mean is None
    with np.errstate(all="ignore"):
        slack = np.nan_to_num(2 * np.spacing(np.abs(value)))
        return bool(np.all((answer.low <= value + slack) & (value - slack <= answer.high)))


def was_sound(ledger: Ledger, answer: Answer) -> bool:
    """Whether an earlier cycle's answer is the statistic of the nodes that then took part."""
    job = ledger.job
    if not job.faults:
        return True
    # Those that gave this answer, and those that a fault stopped from saying so.
    present = [
        node
        for node in range(job.network.size)
        if (own := ledger.answers[node].get(answer.cycle)) and same_answer(own, answer)
    ]
    absent = set(ledger.accusations).difference(present)
    latest_first = sorted(absent, key=lambda node: ledger.exclusion(node).round, reverse=True)
    return any(
        explaining(ledger, present + latest_first[:count], answer) is not None
        for count in range(len(absent) + 1)
    )


def judge(
    ledger: Ledger, excluded: Sequence[int], groups: Sequence[Sequence[int]], last: Mapping[int, Answer]
) -> Verdict:
    job, names = ledger.job, ledger.job.network.names
    caught, never_fired = [], []
    missed: list[str] = []
    harmless: list[str] = []
    liars, silent, cut = _liars(ledger), ledger.gone | ledger.stopped, set()
    for number, placed in enumerate(job.faults):
        kind, node, fired = placed.fault.name, placed.nodes[0], ledger.fired.get(number)
        if fired is None:
            never_fired.append(str(placed.fault))
            continue
        if kind in ("cut", "flap"):
            links = job.network.links.tolist() if placed.on_every_link else [placed.nodes]
            cut |= {(a, b) for link in links for a, b in (link, link[::-1])}
        elif kind == "slow" and placed.planned[0].seconds >= job.settings.timeout:
            silent.add(node)
        if kind not in LINK_KINDS and node in excluded and (node in silent or node in liars):
            rounds = [round_ for round_, _ in ledger.accusations.get(node, {}).values() if round_ >= fired]
            detected = min(rounds, default=fired)
            caught.append(Catch(names[node], str(placed.fault), fired, detected, detected - fired))
        else:
            (harmless if kind in _MAY_PASS else missed).append(str(placed.fault))
    falsely_accused = [
        names[accused]
        for accused, accusers in sorted(ledger.accusations.items())
        if accused not in liars
        and any(
            check != SILENT or not (accused in silent or (accuser, accused) in cut)
            for accuser, (_, check) in accusers.items()
        )
    ]
    return Verdict(
        caught, missed, harmless, never_fired, falsely_accused, *_errors(ledger, groups, last, liars)
    )


def _errors(
    ledger: Ledger, groups: Sequence[Sequence[int]], last: Mapping[int, Answer], liars: set[int]
) -> tuple[float | None, float | None]:
    job, samples = ledger.job, []
    for group in groups if job.rules.cycles else ():
        honest = [node for node in group if node not in liars]
        cycle = last[group[0]].cycle
        counted = last[group[0]].mean is not None and explaining_last(ledger, group, last[group[0]])
        samples.append((counted or honest, cycle, [ledger.rests[node].estimate for node in honest]))
    return worst_errors(job, samples)


def worst_errors(
    job: Job, groups: Iterable[tuple[Sequence[int], int, Sequence[Value | None]]]
) -> tuple[float | None, float | None]:
    """How far estimates are from their statistic: absolutely, and as a share of the values' range.

    Each of `groups` is the nodes whose values count, the cycle, and the estimates.
    """
    errors = []
    for counted, cycle, estimates in groups:
        value = honest_statistic(job.rules.statistic, *job.brought(cycle, counted))
        if value is not None and (known := [np.ravel(each) for each in estimates if each is not None]):
            with np.errstate(all="ignore"):
                distance = np.abs(np.array(known) - value).max(0)
                span = np.nanmax(job.values[cycle], axis=0) - np.nanmin(job.values[cycle], axis=0)
                errors.append((distance.max(), (distance / np.where(span > 0, span, 1)).max()))
    if not errors:
        return None, None
    error, relative = np.max(errors, axis=0).tolist()
    return error, relative
