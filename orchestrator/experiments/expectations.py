"""What a study's results must satisfy, and whether they do."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Final

from orchestrator.experiments.document import Mistake, Place, check_keys, spelt
from orchestrator.experiments.measures import MEASURES, RECORDED, STATUSES, Record
from orchestrator.experiments.sweep import Label, Sweep, as_word, as_words
from orchestrator.wording.phrases import counted, listed, suggestion

_BOUNDS: Final = ("min", "max", "mean_min", "mean_max")


@dataclass(frozen=True)
class Judgement:
    expectation: str
    met: bool
    detail: str
    runs: list[int]
    """Those that broke it."""


@dataclass(frozen=True)
class Expectation:
    column: str
    where: Mapping[str, Sequence[Label]]
    statuses: Sequence[str] = ()
    low: float = -math.inf
    high: float = math.inf
    of_mean: bool = False
    """It bounds the mean at each point, not each run."""

    def __str__(self) -> str:
        if self.statuses:
            claim = " or ".join(self.statuses)
        elif self.low == self.high:
            claim = f"{self.low:g}"
        else:
            bounds = {"at least": self.low, "at most": self.high}
            claim = " and ".join(f"{word} {at:g}" for word, at in bounds.items() if math.isfinite(at))
        where = as_words({name: " or ".join(map(as_word, each)) for name, each in self.where.items()})
        return f"{'mean ' * self.of_mean}{self.column} is {claim}{' where ' * bool(where)}{where}"

    def check(self, rows: Sequence[Record]) -> Judgement:
        """A failed run, or a measure that no run has, shows nothing and so cannot satisfy a bound."""
        chosen = [row for row in rows if all(row[name] in each for name, each in self.where.items())]
        failed = [row["run"] for row in chosen if row["status"] == "failed" and not self.statuses]
        if failed:
            return Judgement(str(self), False, f"{counted(len(failed), 'run')} failed", failed)
        groups: dict[int, list[Record]] = defaultdict(list)
        for row in chosen:
            if row.get(self.column) is not None:
                groups[row["point" if self.of_mean else "run"]].append(row)
        if not groups:
            return Judgement(str(self), False, "no run has this measure", [])
        total = counted(len(groups), "point" if self.of_mean else "run")
        broken = [group for group in groups.values() if not self._holds(self._value(group))]
        if not broken:
            return Judgement(str(self), True, total, [])
        first = broken[0]
        example = f"point {first[0]['point']}" if self.of_mean else f"run {first[0]['run']}"
        detail = f"broken by {len(broken):,} of {total}; {example} has {self._value(first)}"
        return Judgement(str(self), False, detail, [row["run"] for group in broken for row in group])

    def _value(self, group: Sequence[Record]) -> Any:
        return statistics.mean(row[self.column] for row in group) if self.of_mean else group[0][self.column]

    def _holds(self, value: Any) -> bool:
        return value in self.statuses if self.statuses else bool(self.low <= value <= self.high)


def read_expectations(given: Any, sweep: Sweep, launched: bool = False) -> tuple[Expectation, ...]:
    if isinstance(given, dict):
        return tuple(_read_table(given, ("expect",), sweep, launched))
    if not (isinstance(given, list) and all(isinstance(each, dict) for each in given)):
        raise Mistake(("expect",), "write each expectation as an [[expect]] table.")
    return tuple(
        each for at, table in enumerate(given) for each in _read_table(table, ("expect", at), sweep, launched)
    )


def _read_table(table: dict[str, Any], place: Place, sweep: Sweep, launched: bool) -> Iterator[Expectation]:
    # What a program records is known only once it has run.
    recorded = [key for key in table if launched and key.startswith(RECORDED)]
    check_keys(table, ("where", "status", *MEASURES, *recorded), place, " Settings go above the first table.")
    where = _read_where(table.get("where", {}), (*place, "where"), sweep)
    if not table.keys() - {"where"}:
        raise Mistake(place, "this expects nothing. Add a line such as false_accusations = 0.")
    for key, value in table.items():
        if key == "status":
            yield Expectation(key, where, statuses=_among(value, STATUSES, (*place, key)))
        elif key != "where":
            bounds = value if isinstance(value, dict) and value else {"min": value, "max": value}
            check_keys(bounds, _BOUNDS, (*place, key))
            for bound in bounds.values():
                if type(bound) not in (int, float) or not math.isfinite(bound):
                    raise Mistake(
                        (*place, key),
                        f"{key} needs a number or bounds like {{ max = 3 }}, not {spelt(bound)}.",
                    )
            for prefix in ("", "mean_"):
                low, high = bounds.get(f"{prefix}min", -math.inf), bounds.get(f"{prefix}max", math.inf)
                if low > high:
                    raise Mistake((*place, key), f"{key}: {prefix}min is above {prefix}max.")
                if math.isfinite(low) or math.isfinite(high):
                    yield Expectation(key, where, low=low, high=high, of_mean=bool(prefix))


def _read_where(where: Any, place: Place, sweep: Sweep) -> dict[str, list[Any]]:
    if not isinstance(where, dict):
        raise Mistake(place, 'write `where` as a table, such as { detect = "echo" }.')
    labels = {axis.name: axis.labels for axis in sweep.axes}
    check_keys(where, labels, place, " `where` takes only what the scenario sweeps.")
    return {name: _among(value, labels[name], (*place, name)) for name, value in where.items()}


def _among(given: Any, known: Sequence[Label], place: Place) -> list[Any]:
    values = given if isinstance(given, list) and given else [given]
    for value in values:
        if value not in known:
            words = [as_word(each) for each in known]
            raise Mistake(
                place,
                f"{place[-1]} is never {spelt(value)}, only {listed(words)}.{suggestion(str(value), words)}",
            )
    return values
