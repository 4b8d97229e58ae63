"""A study's two tables: a row for each run, and a row for each point with 95% confidence intervals."""

import csv
import math
import statistics
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Final

from scipy.special import ndtri, stdtrit

from orchestrator.experiments.folder import FOLDER_FORMAT, replacing
from orchestrator.experiments.measures import COLUMNS, RECORDED, STATUSES, Record, recorded_columns
from orchestrator.experiments.scenario import Scenario
from orchestrator.experiments.sweep import as_word
from orchestrator.outputs.spreadsheet import as_text

SHARES: Final = ("detection_rate", "false_accusation_rate")
MEANS: Final = (
    "false_accusations",
    "rounds_to_detection",
    "error",
    "relative_error",
    "rounds",
    "messages",
    "virtual_seconds",
)
_QUANTILE: Final = 0.975

Interval = tuple[float | None, float | None, float | None]
"""The mean, and the low and high end of its interval."""


def run_rows(scenario: Scenario, records: Mapping[int, Record]) -> list[Record]:
    rows, recorded = [], recorded_columns(record for _, record in sorted(records.items()))
    for number, record in sorted(records.items()):
        point, repeat = scenario.locate(number)
        row = {"run": number, "point": point + 1, "repeat": repeat + 1, **scenario.sweep.labels(point)}
        row |= {"run_seed": scenario.seed(number), "engine": scenario.engine_of(number)}
        row |= {name: record[name] for name in COLUMNS}
        rows.append(row | {name: record.get("recorded", {}).get(name) for name in recorded})
    return rows


def summary_rows(scenario: Scenario, rows: Sequence[Record]) -> list[Record]:
    summary, recorded = [], recorded_in(scenario, rows[0])
    for point in range(scenario.sweep.size):
        runs = rows[point * scenario.repeats : (point + 1) * scenario.repeats]
        row: Record = {"point": point + 1, **scenario.sweep.labels(point), "runs": len(runs)}
        for status in STATUSES:
            row[status_column(status)] = sum(run["status"] == status for run in runs)
        samples = {
            name: [run[name] for run in runs if run[name] is not None]
            for name in ("detection_rate", *MEANS, *recorded)
        }
        samples["false_accusation_rate"] = [float(count > 0) for count in samples["false_accusations"]]
        for name in (*SHARES, *MEANS, *recorded):
            least = -math.inf if name.startswith(RECORDED[0]) else 0.0
            mean, low, high = wilson(samples[name]) if name in SHARES else student(samples[name], least)
            row |= {name: mean, f"{name}_low": low, f"{name}_high": high, f"{name}_n": len(samples[name])}
        summary.append(row)
    return summary


def recorded_in(scenario: Scenario, row: Record) -> list[str]:
    """The measures of a run's or a point's row that come from a program's records."""
    swept = {axis.name for axis in scenario.sweep.axes}
    found = [name for name in row if name.startswith(RECORDED) and name not in swept]
    return [name for name in found if "run" in row or f"{name}_n" in row]


def has_waited(summary: Sequence[Record]) -> bool:
    """Whether the virtual clock ran in any run."""
    return any(row["virtual_seconds"] for row in summary)


def status_column(status: str) -> str:
    return "runs_" + status.replace("-", "_")


def student(values: Sequence[float], least: float = 0.0) -> Interval:
    """Student's t interval, cut off at the least that the measure can be."""
    if not values:
        return None, None, None
    mean = float(statistics.mean(values))
    if len(values) < 2 or not math.isfinite(mean):
        return mean, None, None
    half = float(stdtrit(len(values) - 1, _QUANTILE)) * statistics.stdev(values) / math.sqrt(len(values))
    return mean, max(least, mean - half), mean + half


def wilson(shares: Sequence[float]) -> Interval:
    """Wilson's score interval, which stays wide when a few runs all give 0 or 1.

    A run counts as one observation however many faults it has, since they are not independent.
    """
    if not shares:
        return None, None, None
    share, spread = statistics.fmean(shares), float(ndtri(_QUANTILE)) ** 2 / len(shares)
    centre = (share + spread / 2) / (1 + spread)
    half = math.sqrt(spread * share * (1 - share) + spread**2 / 4) / (1 + spread)
    return share, 0.0 if share == 0 else centre - half, 1.0 if share == 1 else centre + half


def write_table(path: Path, rows: Sequence[Record]) -> None:
    """Numbers keep all their digits, so that a replay can be compared with its row."""
    with (
        replacing(path) as partial,
        partial.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file,
    ):
        writer = csv.writer(file)
        writer.writerow([*map(_cell, rows[0]), "format"])
        writer.writerows([*map(_cell, row.values()), FOLDER_FORMAT] for row in rows)


def _cell(value: Any) -> Any:
    return as_text(as_word(value)) if isinstance(value, str | bool) else value
