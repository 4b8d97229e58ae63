"""Rows of measurements: their means with confidence intervals, and their CSV files."""

import csv
import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from orchestrator.outputs.spreadsheet import as_text

FORMAT = 1

Row = dict[str, Any]


def select(rows: Sequence[Row], **wanted: object) -> list[Row]:
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def summarise(rows: Sequence[Row], by: Sequence[str], measure: str, totals: Sequence[str] = ()) -> list[Row]:
    """By group: the mean of `measure`, its 95% interval (Student's t), its median, and sums of `totals`.

    A row whose measure is not finite cannot enter a mean. It is counted under `graphs_left_out`.
    """
    groups: dict[tuple[object, ...], list[Row]] = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in by)].append(row)
    summary = []
    for keys, members in groups.items():
        values = [row[measure] for row in members if math.isfinite(row[measure])]
        mean = float(np.mean(values)) if values else math.nan
        half = float(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)) if values[1:] else math.nan
        summary.append(
            dict(zip(by, keys, strict=True))
            | {
                "graphs": len(members),
                "graphs_left_out": len(members) - len(values),
                measure: mean,
                "ci95_low": mean - half,
                "ci95_high": mean + half,
                "median": float(np.median(values)) if values else math.nan,
            }
            | {key: sum(row[key] for row in members) for key in totals}
        )
    return summary


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    """Write the rows after a `format` column. A value that does not exist is an empty cell."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    with path.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        writer = csv.writer(file)
        writer.writerow(["format", *columns])
        writer.writerows([FORMAT, *(_cell(row.get(key)) for key in columns)] for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.8g}"
    return as_text(value) if isinstance(value, str) else value
