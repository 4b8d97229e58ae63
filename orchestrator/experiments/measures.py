"""What is kept of a run: one flat record."""

import math
import statistics
from collections.abc import Iterable
from typing import Any, Final

import numpy as np

from orchestrator.programs.result import ProgramResult
from orchestrator.runs.job import Job
from orchestrator.runs.result import Result, Verdict
from orchestrator.runs.verdict import worst_errors
from orchestrator.wording.phrases import quoted

Record = dict[str, Any]
"""`run` and the COLUMNS. None where a measure does not apply. Of a program, also "recorded": more columns."""

STATUSES: Final = ("converged", "partitioned", "diverged", "max-rounds", "no-value", "failed", "finished")
MEASURES: Final = (
    "nodes",
    "links",
    "caught",
    "missed",
    "harmless",
    "never_fired",
    "excluded",
    "detection_rate",
    "false_accusations",
    "rounds_to_detection",
    "rounds_to_detection_max",
    "error",
    "relative_error",
    "rounds",
    "messages",
    "mu",
    "mean",
    "value",
    "count",
    "seconds",
    "virtual_seconds",
)
COLUMNS: Final = ("injected", "status", "reason", *MEASURES)
RECORDED: Final = ("last_", "spread_")
"""Before each name that a program records: the mean of the honest nodes' last samples, and their range."""


def recorded_columns(rows: Iterable[Record]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row.get("recorded", ())))


def of_failure(number: int, reason: str, job: Job | None = None) -> Record:
    return _blank(number, job) | {"status": "failed", "reason": reason[:1000]}


def of_result(number: int, job: Job, result: Result) -> Record:
    common = _blank(number, job) | {
        "status": result.status,
        "reason": result.reason,
        "excluded": len(result.excluded),
        "rounds": result.rounds,
        "messages": result.messages,
        "seconds": round(result.seconds.startup + result.seconds.rounds, 4),
        "virtual_seconds": result.seconds.virtual,
    }
    if isinstance(result, ProgramResult):
        return common | _of_program(job, result)
    verdict = result.verdict or _verdict_without_faults(job, result)
    delays = [each.rounds for each in verdict.caught]
    due = len(verdict.caught) + len(verdict.missed)
    return common | {
        "caught": len(verdict.caught),
        "missed": len(verdict.missed),
        "harmless": len(verdict.harmless),
        "never_fired": len(verdict.never_fired),
        "detection_rate": len(verdict.caught) / due if due else None,
        "false_accusations": len(verdict.falsely_accused),
        "rounds_to_detection": statistics.fmean(delays) if delays else None,
        "rounds_to_detection_max": max(delays, default=None),
        "error": _distance(verdict.error),
        "relative_error": _distance(verdict.relative_error),
        "mu": _distance(result.mu),
        "mean": None if result.mean is None else float(np.ravel(result.mean)[0]),
        "value": None if result.value is None else float(np.ravel(result.value)[0]),
        "count": result.count,
    }


def _of_program(job: Job, result: ProgramResult) -> Record:
    if result.failures:
        node, failure = next(iter(result.failures.items()))
        return {"reason": f"node {quoted(node)}: {failure.strip().splitlines()[-1]}"[:1000]}
    liars = {result.names[node] for each in job.faults if each.planned[0].behaviour for node in each.nodes}
    lasts: dict[str, list[float]] = {}
    for node in (each for each in result.returns if each not in liars):
        for name, series in result.records.get(node, {}).items():
            lasts.setdefault(name, []).append(float(series.values[-1]))
    with np.errstate(all="ignore"):
        return {
            "recorded": {
                prefix + name: _distance(float(measure))
                for name, values in lasts.items()
                for prefix, measure in zip(RECORDED, (np.mean(values), np.ptp(values)), strict=True)
            }
        }


def differences(recorded: Record, replayed: Record) -> list[str]:
    """The columns in which two records of one run disagree. Real time is not a result."""
    # Processes have no virtual clock, and older journals none either.
    timeless = None in (recorded.get("virtual_seconds"), replayed.get("virtual_seconds"))
    ignored = ("seconds", "virtual_seconds") if timeless else ("seconds",)
    return [
        name
        for name in (*COLUMNS, "recorded")
        if name not in ignored and recorded.get(name) != replayed.get(name)
    ]


def _blank(number: int, job: Job | None) -> Record:
    record: Record = {"run": number, **dict.fromkeys(COLUMNS)}
    if job:
        injected = " ".join(str(each.fault) for each in job.faults)
        record |= {"injected": injected, "nodes": job.network.size, "links": len(job.network.links)}
    return record


def _distance(value: float | None) -> float | None:
    """An estimate that became NaN is infinitely wrong, and must not pass for a missing one."""
    if value is None:
        return None
    return math.inf if math.isnan(value) else float(value)


def _verdict_without_faults(job: Job, result: Result) -> Verdict:
    """A clean run has no verdict of its own, but it is the baseline of a sweep."""
    accused = {event["accused"] for event in result.events if event["type"] == "detection"}
    cycle, numbers = len(result.cycles) - 1, job.network.numbers
    groups = [
        ([numbers[name] for name in group.nodes], cycle, [result.estimates[name] for name in group.nodes])
        for group in result.groups
    ]
    return Verdict([], [], [], [], sorted(accused), *worst_errors(job, groups))
