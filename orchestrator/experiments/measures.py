"""What is kept of a run: one flat record."""

import math
import statistics
from typing import Any, Final

import numpy as np

from orchestrator.runs.job import Job
from orchestrator.runs.result import Result, Verdict
from orchestrator.runs.verdict import worst_errors

Record = dict[str, Any]
"""`run` and the COLUMNS. None where a measure does not apply."""

STATUSES: Final = ("converged", "partitioned", "diverged", "max-rounds", "failed")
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
    "seconds",
)
COLUMNS: Final = ("injected", "status", "reason", *MEASURES)


def of_failure(number: int, reason: str, job: Job | None = None) -> Record:
    return _blank(number, job) | {"status": "failed", "reason": reason[:1000]}


def of_result(number: int, job: Job, result: Result) -> Record:
    verdict = result.verdict or _verdict_without_faults(job, result)
    delays = [each.rounds for each in verdict.caught]
    due = len(verdict.caught) + len(verdict.missed)
    return _blank(number, job) | {
        "status": result.status,
        "reason": result.reason,
        "caught": len(verdict.caught),
        "missed": len(verdict.missed),
        "harmless": len(verdict.harmless),
        "never_fired": len(verdict.never_fired),
        "excluded": len(result.excluded),
        "detection_rate": len(verdict.caught) / due if due else None,
        "false_accusations": len(verdict.falsely_accused),
        "rounds_to_detection": statistics.fmean(delays) if delays else None,
        "rounds_to_detection_max": max(delays, default=None),
        "error": _distance(verdict.error),
        "relative_error": _distance(verdict.relative_error),
        "rounds": result.rounds,
        "messages": result.messages,
        "mu": _distance(result.mu),
        "mean": None if result.mean is None else float(np.ravel(result.mean)[0]),
        "seconds": round(result.seconds.startup + result.seconds.rounds, 4),
    }


def differences(recorded: Record, replayed: Record) -> list[str]:
    """The columns in which two records of one run disagree. Time is not a result."""
    return [name for name in COLUMNS if name != "seconds" and recorded[name] != replayed[name]]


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
