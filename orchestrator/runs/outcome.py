"""From the ledger to the result: who is left, in which groups, and what they agreed on."""

from collections import Counter
from typing import Any

import numpy as np

from node_agent.core.events import Answer
from node_agent.runtime.outcome import NO_VALUE, as_mean
from orchestrator.analysis.spectrum import mu
from orchestrator.inputs.networks.network import Network
from orchestrator.inputs.networks.reduction import parts_of
from orchestrator.runs import verdict
from orchestrator.runs.ledger import Ledger, same_answer
from orchestrator.runs.result import ByName, Cycle, Exclusion, Group, Result, Seconds, Status
from orchestrator.runs.samples import thinning_notes
from orchestrator.wording.errors import ClusterError

_LinkWeights = dict[tuple[int, int], float | None]


def conclude(ledger: Ledger) -> Result:
    job, names = ledger.job, ledger.job.network.names
    excluded = _excluded(ledger)
    for accused, accusers in list(ledger.accusations.items()):
        for accuser in accusers:
            ledger.announce_detection(accuser, accused)
    for node in excluded:
        ledger.announce_exclusion(node)
    survivors = sorted(set(range(len(names))) - set(excluded))
    if not survivors:
        raise ClusterError("Every node process died or stopped, so there is no answer.")
    links = _live_links(ledger, survivors)
    groups = _groups(len(names), survivors, links)
    for node in survivors:
        for neighbour in ledger.rests[node].silent:
            links.pop((min(node, neighbour), max(node, neighbour)), None)
    last = {node: _last_answer(ledger, node) for node in survivors}
    status, reason = _status(ledger, groups, last)
    certified = status in ("converged", "partitioned", "no-value")
    estimates = {node: ledger.rests[node].estimate for node in survivors}
    described = []
    for group in groups:
        answer = last[group[0]]
        agreed = certified and answer.mean is not None
        bounds = (answer.low, answer.high) if agreed else None
        value, count = (answer.mean, _count(group, answer)) if certified else (None, None)
        members = [names[node] for node in group]
        described.append(Group(members, as_mean(job.rules.statistic, value), bounds, value, count))
    whole = described[0] if status in ("converged", "no-value") else Group([], None, None)
    return _result(
        ledger,
        status=status,
        reason=reason,
        mean=whole.mean,
        value=whole.value,
        count=whole.count,
        bounds=whole.bounds,
        rounds=max(answer.round for answer in last.values()),
        mu=_mu(job.network, groups, links),
        estimates=ByName(
            {
                names[node]: last[node].mean if certified else estimates[node]
                for node in survivors
                if job.rules.cycles
            }
        ),
        weights=[(names[i], names[j], weight) for (i, j), weight in links.items() if weight is not None],
        excluded=sorted((ledger.exclusion(node) for node in excluded), key=lambda each: each.round),
        groups=described if job.rules.cycles else [],
        cycles=_cycles(ledger, groups, certified),
        verdict=verdict.judge(ledger, excluded, groups, last) if job.faults else None,
    )


def interrupted(ledger: Ledger, reason: str) -> Result:
    """What is known of a run that did not end by itself."""
    blank: dict[str, Any] = dict.fromkeys(("mean", "bounds", "mu", "verdict"))
    empty: dict[str, Any] = {name: [] for name in ("weights", "groups", "cycles")}
    exclusions = [each for each in ledger.history.events() if each["type"] == "exclusion"]
    empty["excluded"] = [
        Exclusion(each["node"], each["round"], each["reason"], each["by"]) for each in exclusions
    ]
    rounds = max(ledger.rounds)
    return _result(
        ledger, status="interrupted", reason=reason, rounds=rounds, estimates=ByName(), **blank, **empty
    )


def _result(ledger: Ledger, **fields: Any) -> Result:
    job = ledger.job
    return Result(
        statistic=job.rules.statistic,
        nodes=job.network.size,
        links=len(job.network.links),
        messages=sum(ledger.messages),
        seconds=Seconds(ledger.launched - ledger.began, ledger.finished - ledger.launched, ledger.virtual_s),
        pids=ledger.pids,
        refused=dict(sum(map(Counter, ledger.refused.values()), Counter[str]())),
        notes=[*job.notes, *thinning_notes(job.tracing, max(ledger.rounds))],
        averaged=job.rules.cycles != 0,
        names=job.network.names,
        events=ledger.history.events(),
        trace=ledger.samples.trace() if ledger.samples else None,
        **fields,
    )


def _excluded(ledger: Ledger) -> list[int]:
    """The dead, and the blamed that have no link left."""
    nodes = range(ledger.job.network.size)
    out = [node for node in nodes if ledger.is_out(node)]
    alive = [node for node in nodes if not ledger.is_out(node)]
    cut_off = [node for node in alive if ledger.is_blamed(node) and not ledger.rests[node].links]
    if len(cut_off) == len(alive):
        # Silence proves nothing against either end, so it cannot exclude everyone.
        cut_off = [node for node in cut_off if ledger.exclusion(node).reason != "silent"]
    return sorted(out + cut_off)


def _live_links(ledger: Ledger, survivors: list[int]) -> _LinkWeights:
    kept = {node: set(ledger.rests[node].links) for node in survivors}
    links: _LinkWeights = {}
    for node in survivors:
        rest = ledger.rests[node]
        for at, neighbour in enumerate(rest.links):
            if node < neighbour and node in kept.get(neighbour, ()):
                links[node, neighbour] = rest.weights[at] if rest.weights else None
    return links


def _groups(size: int, survivors: list[int], links: _LinkWeights) -> list[list[int]]:
    """Largest first."""
    ends = np.array(list(links), np.int64).reshape(-1, 2)
    labels = parts_of(size, ends)
    groups: dict[int, list[int]] = {}
    for node in survivors:
        groups.setdefault(labels[node], []).append(node)
    return sorted(groups.values(), key=len, reverse=True)


def _last_answer(ledger: Ledger, node: int) -> Answer:
    return max(ledger.answers[node].values(), key=lambda answer: (answer.round, answer.cycle))


def _status(ledger: Ledger, groups: list[list[int]], last: dict[int, Answer]) -> tuple[Status, str | None]:
    for answer in last.values():
        if answer.status != "converged":
            return answer.status, answer.reason
    for group in groups:
        if not all(same_answer(last[node], last[group[0]]) for node in group):
            return "diverged", "the nodes stopped with different answers"
        if ledger.job.faults and verdict.explaining_last(ledger, group, last[group[0]]) is None:
            statistic = ledger.job.rules.statistic
            return "diverged", f"the nodes agreed, but not on their {statistic}: a lie went undetected"
    if ledger.job.rules.cycles and all(answer.mean is None for answer in last.values()):
        return "no-value", NO_VALUE
    return (
        ("converged", None)
        if len(groups) == 1
        else ("partitioned", f"the nodes fell into {len(groups)} groups")
    )


def _count(group: list[int], answer: Answer) -> int:
    """In a very large network that has lost a node, the plain mean comes without its count."""
    return answer.counted or len(group) * (answer.mean is not None)


def _cycles(ledger: Ledger, groups: list[list[int]], certified: bool) -> list[Cycle]:
    if not ledger.job.rules.cycles:
        return []
    last = _last_answer(ledger, groups[0][0])
    answers, cycles, ended, times = ledger.answers[groups[0][0]], [], 0, ledger.job.times
    for cycle in range(last.cycle + 1):
        answer = answers[cycle]
        others = [ledger.answers[group[0]].get(cycle) for group in groups]
        agreed = all(other and same_answer(other, answer) for other in others)
        trusted = certified if cycle == last.cycle else verdict.was_sound(ledger, answer)
        value, count = (answer.mean, _count(groups[0], answer)) if agreed and trusted else (None, None)
        mean, time = as_mean(ledger.job.rules.statistic, value), times[cycle] if times else None
        cycles.append(Cycle(answer.round - ended, mean, value, count, time))
        ended = answer.round
    return cycles


def _mu(network: Network, groups: list[list[int]], links: _LinkWeights) -> float | None:
    """The slowest group's."""
    if None in links.values():
        return None
    ends, weights = np.array(list(links), np.int64).reshape(-1, 2), np.array(list(links.values()), np.float64)
    slowest = 0.0
    for group in (each for each in groups if len(each) > 1):
        inside = np.isin(ends[:, 0], group)
        part = Network(tuple(network.names[node] for node in group), np.searchsorted(group, ends[inside]))
        slowest = max(slowest, mu(part, weights[inside]))
    return slowest
