"""The times in a log: which columns hold them, and their order."""

import itertools
import math
import re
from collections.abc import Callable, Container, Mapping, Sequence
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal

from orchestrator.inputs.text.numerals import infer_mark, is_number, parse
from orchestrator.inputs.text.tables import cell_at
from orchestrator.inputs.values.options import DATE_ORDERS
from orchestrator.inputs.values.units import split_unit
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted

Stamp = tuple[str, ...]
"""The cells that give a row's time, the most significant first."""

_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_TITLE = re.compile(
    r"(?:unix|epoch|utc|local|elapsed)?(?:date|time|datetime|timestamp|ts|epoch|elapsed|zeit|datum|fecha)"
    r"(?:utc|local|s|sec|seconds|ms|us|ns|min|h)?|"
    r"when|(?:time)?step|cycle|round|tick|iteration|seconds|minutes|hours"
)
_NUMERIC_DATE = re.compile(r"(?<![\d:.])(\d{1,4})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{1,2})(?![\d:])\.?")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_OTHER_DATE = re.compile(
    rf"\b{_MONTH}\b.*\d|\d.*\b{_MONTH}\b|^\d{{4}}-(?:\d\d$|W\d\d)|^\d{{8}}(?:T\d|\s)", re.IGNORECASE
)
_CLOCK = re.compile(r"(?<![\d:])\d{1,2}:\d\d(?!\d)")
_DURATION = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_CHARACTERS_MAX = 80
_COLUMNS_SEARCHED = 50
# What a time leaves out is taken from here. A leap year, and none that a log would state.
_UNSTATED = datetime(1004, 1, 1)
_DAY_S = 86_400
_MIDNIGHT = " 00:00:00"


def is_time(cell: str) -> bool:
    return _has_date(cell) or _has_clock(cell)


def is_time_title(title: str) -> bool:
    return _bare(title) in _CALENDAR or bool(_TITLE.fullmatch(_bare(title)))


def time_columns(titles: Sequence[str], rows: Sequence[Sequence[str]], taken: Container[int]) -> list[int]:
    """The columns that together give the time of a row, judged from the first rows."""
    width = max(map(len, rows))
    free = [place for place in range(width) if place not in taken][:_COLUMNS_SEARCHED]
    titled = [place for place in free if is_time_title(cell_at(titles, place))]

    def mostly(test: Callable[[str], bool], among: list[int]) -> list[int]:
        return [place for place in among if 2 * sum(test(cell_at(row, place)) for row in rows) > len(rows)]

    likeliest_first = list(dict.fromkeys(titled + free))
    dates, clocks = mostly(_has_date, likeliest_first), mostly(_has_clock, likeliest_first)
    # A workbook's dates come with a clock at midnight.
    if dates and dates[0] in clocks and not all(cell_at(row, dates[0]).endswith(_MIDNIGHT) for row in rows):
        return dates[:1]
    clocks = [place for place in clocks if place not in dates][:1]
    if dates and clocks:
        half = mostly(lambda cell: cell.upper() in ("AM", "PM"), [clocks[0] + 1])
        return dates[:1] + clocks + half
    by_title = {_bare(cell_at(titles, place)): place for place in titled}
    counts = [by_title[part] for part in _CALENDAR if part in by_title]
    others = [place for place in mostly(_is_count, titled) if place not in counts][:1]
    if dates:
        return dates[:1] + [place for place in counts or others if place != dates[0]]
    return [place for place in counts if place not in clocks] + (clocks or others)


def cycles_of(stamps: Mapping[Stamp, str], date_order: str | None) -> dict[Stamp, int]:
    """The cycle of each stamp, given where it first stands. Two spellings of one time share a cycle."""
    texts = {stamp: _joined(stamp) for stamp in stamps}
    for stamp, parts in texts.items():
        if not all(parts) or len(parts) != len(next(iter(texts.values()))):
            raise InputError(f"{stamps[stamp]}: the time is missing or incomplete. Give every row its time.")
    columns = [
        _ranks({parts[place]: stamps[stamp] for stamp, parts in texts.items()}, date_order, place)
        for place in range(len(next(iter(texts.values()))))
    ]
    keys = {
        stamp: tuple(ranks[part] for ranks, part in zip(columns, parts, strict=True))
        for stamp, parts in texts.items()
    }
    cycles = {key: cycle for cycle, key in enumerate(sorted(set(keys.values())))}
    return {stamp: cycles[key] for stamp, key in keys.items()}


def _bare(title: str) -> str:
    return re.sub(r"[\W_]+", "", title[:_CHARACTERS_MAX].casefold())


def _has_date(cell: str) -> bool:
    if len(cell) > _CHARACTERS_MAX or is_number(cell):
        return False
    return bool(_NUMERIC_DATE.search(cell) or _OTHER_DATE.search(cell))


def _has_clock(cell: str) -> bool:
    return len(cell) <= _CHARACTERS_MAX and bool(_CLOCK.search(cell))


def _is_count(cell: str) -> bool:
    return is_number(split_unit(cell)[0])


def _joined(stamp: Stamp) -> Stamp:
    """A date and a clock in columns of their own are one time, so that an offset applies to both."""
    if len(stamp) > 1 and _has_date(stamp[0]) and _has_clock(stamp[1]):
        return (" ".join([stamp[0].removesuffix(_MIDNIGHT), *stamp[1:]]),)
    return stamp


def _ranks(places: dict[str, str], date_order: str | None, column: int) -> dict[str, int]:
    """The rank of each text of one column. `places` says where each stands."""
    if all(map(_is_count, places)) and len({split_unit(text)[1] for text in places}) == 1:
        return _ranked(_counts(places))
    outcomes: dict[str, dict[str, Decimal]] = {}
    errors: list[tuple[int, InputError]] = []
    doubtful = next((text for text in places if _is_doubtful(text)), None)
    for order in [date_order] if date_order else DATE_ORDERS if doubtful else DATE_ORDERS[:1]:
        seconds: dict[str, Decimal] = {}
        try:
            _read_all(places, order, seconds)
            outcomes[order] = seconds
        except InputError as error:
            errors.append((len(seconds), error))
    if not outcomes:
        raise max(errors, key=lambda each: each[0])[1]
    ranks, *others = map(_ranked, outcomes.values())
    if any(other != ranks for other in others):
        text = next(text for text in places if any(other[text] != ranks[text] for other in others))
        raise InputError(
            f"{places[text]}: the order of the times depends on which numbers in {quoted(text)} are the day "
            f"and the month. Give {' or '.join(f'--date-order {order}' for order in outcomes)}."
        )
    if column == 0:
        _refuse_wrapping(places, next(iter(outcomes.values())))
    return ranks


def _ranked(keys: Mapping[str, Decimal]) -> dict[str, int]:
    ranks = {key: rank for rank, key in enumerate(sorted(set(keys.values())))}
    return {text: ranks[key] for text, key in keys.items()}


def _counts(places: Mapping[str, str]) -> dict[str, Decimal]:
    numbers = {text: split_unit(text)[0] for text in places}
    mark, _ = infer_mark(
        ((places[text], [number]) for text, number in numbers.items()),
        semicolons=False,
        remedy="Write the times with a decimal point, and no separator for thousands.",
    )
    # Nanoseconds since 1970 have more digits than a float.
    return {
        text: Decimal(number if number.isdecimal() else parse(number, mark))
        for text, number in numbers.items()
    }


def _is_doubtful(text: str) -> bool:
    found = _NUMERIC_DATE.search(text[:_CHARACTERS_MAX])
    return found is not None and len(found[1]) <= 2


def _read_all(places: Mapping[str, str], order: str, seconds: dict[str, Decimal]) -> None:
    first: tuple[str, str] | None = None
    for text, place in places.items():
        try:
            seconds[text], kind = _seconds(text, order)
        except (ValueError, ArithmeticError):
            how = f" in the order {order}" if _is_doubtful(text) else ""
            raise InputError(
                f"{place}: {quoted(text)} is not a time{how}. Write times like 2024-03-01 10:00, or as "
                "numbers; or choose another column with --time-column."
            ) from None
        first = first or (text, kind)
        if kind != first[1]:
            raise InputError(
                f"{place}: {quoted(text)} cannot be put in order with {quoted(first[0])}. Give every time a "
                "date, and either all or none an offset such as +01:00."
            )


def _seconds(text: str, order: str) -> tuple[Decimal, str]:
    """Seconds from a fixed start, and a kind of time. Only times of one kind can be compared."""
    if len(text) > _CHARACTERS_MAX:
        raise ValueError(text)
    if found := _DURATION.fullmatch(text):
        days, hours, minutes, rest = (Decimal((part or "0").replace(",", ".")) for part in found.groups())
        return ((days * 24 + hours) * 60 + minutes) * 60 + rest, "clock"
    moment, zone = _moment(_NUMERIC_DATE.sub(lambda date: _iso_date(date, order), text, count=1))
    kind = "clock" if moment.year == _UNSTATED.year and _has_clock(text) and not _has_date(text) else "date"
    kind += " without a year" * (kind == "date" and moment.year == _UNSTATED.year)
    kind += zone if moment.tzinfo is None else " with an offset"
    elapsed = moment - (_UNSTATED if moment.tzinfo is None else _UNSTATED.replace(tzinfo=UTC))
    # datetime drops what lies beyond microseconds.
    fraction = re.search(r":\d\d[.,](\d+)", text)
    return elapsed // timedelta(seconds=1) + Decimal(f"0.{fraction[1] if fraction else 0}"), kind


def _iso_date(date: re.Match[str], order: str) -> str:
    parts = dict(zip("ymd" if len(date[1]) > 2 else order, (date[1], date[3], date[4]), strict=True))
    year = int(parts["y"])
    if len(parts["y"]) <= 2:
        year += 1900 if year >= 69 else 2000  # POSIX's rule.
    return datetime(year, int(parts["m"]), int(parts["d"])).date().isoformat()


def _moment(text: str) -> tuple[datetime, str]:
    """With the name of its time zone, where that does not tell the offset."""
    try:
        return datetime.fromisoformat(text + "-01" * bool(re.fullmatch(r"\d{4}-\d\d", text))), ""
    except ValueError:
        if not (is_time(text) or re.fullmatch(_MONTH, text, re.IGNORECASE)):
            raise
    from dateutil import parser

    names = [""]

    def zone(name: str | None, offset: int | None) -> timezone | None:
        names.append(name or "")
        return None if offset is None else timezone(timedelta(seconds=offset))

    # dateutil follows POSIX, where GMT+1 lies west of Greenwich. Logs mean east.
    moment = parser.parse(re.sub(r"(?:GMT|UTC)(?=[-+]\d)", "", text), default=_UNSTATED, tzinfos=zone)
    return moment, names[-1]


def _refuse_wrapping(places: Mapping[str, str], seconds: Mapping[str, Decimal]) -> None:
    """A clock without a date begins again at midnight, and a date without a year in January."""
    last = max(seconds.values())
    period = _DAY_S if last < _DAY_S else 366 * _DAY_S if last < 366 * _DAY_S else math.inf
    for before, after in itertools.pairwise(seconds):
        if seconds[before] - seconds[after] > period / 2:
            lacking = "date" if period == _DAY_S else "year"
            raise InputError(
                f"{places[after]}: with no {lacking}, {quoted(after)} could come before or after "
                f"{quoted(before)}. Give each time its {lacking}."
            )
