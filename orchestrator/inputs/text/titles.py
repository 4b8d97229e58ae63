"""The column titles that people and tools use, by what they mean."""

import re
from collections.abc import Sequence

_NOUN = r"(?:node|vertex|id|name|label|index|user|station|sensor|bus|substation|terminal|number|num|no|nr)*"
_END_PAIRS = [
    ("source|src", "target|destination|dest|dst|tgt|trg|sink"),
    ("from|origin", "to|destination|dest"),
    ("start|begin", "end"),
    ("head", "tail"),
    ("fbus", "tbus"),
    ("sending(?:end)?", "receiving(?:end)?"),
    ("sender", "receiver|recipient"),
    ("parent", "child"),
    ("ego", "alter"),
    ("left", "right"),
    ("first", "second"),
    ("row", "col|column"),
    ("node", "neighbou?r"),
    ("u", "v"),
    ("i", "j"),
    ("von|quelle", "nach|ziel"),
    ("origen", "destino"),
    ("source", "cible"),
]
_ENDS = [tuple(re.compile(f"{_NOUN}(?:{words}){_NOUN}") for words in pair) for pair in _END_PAIRS]
_NAME = re.compile(r"(?:node|vertex|sensor|mote|station|device|host|agent|site)?(?:name|id|label|key)?s?")
_ROW_NUMBER = re.compile(r"|unnamed0|(?:edge|link|row|line|branch)?(?:id|index|no|nr|number)|edge|link|row")
_REMARK = re.compile(r"(?:note|comment|remark|description|unit|date|time|timestamp|datetime|year)s?")
_COORDINATE = r"(?:pos|position|loc|location|coord|coordinate)?"
_AXES = [
    re.compile(rf"{_COORDINATE}(?:{words}){_COORDINATE}(?:m|km|cm|mm|ft|deg)?")
    for words in ("x|lon|lng|long|longitude|easting", "y|lat|latitude|northing", "z")
]
_TITLES_SEARCHED = 100


def _bare(title: str) -> str:
    return re.sub(r"[\W_]+", "", title[:100].casefold())


def _first(pattern: re.Pattern[str], titles: Sequence[str]) -> int | None:
    return next((place for place, title in enumerate(titles) if pattern.fullmatch(title)), None)


def link_columns(titles: Sequence[str]) -> tuple[int, int] | None:
    """The columns titled as the two ends of a link, such as Source and Target."""
    bare = [_bare(title) for title in titles[:_TITLES_SEARCHED]]
    for starts, ends in _ENDS:
        start, end = _first(starts, bare), _first(ends, bare)
        if start is not None and end is not None and start != end:
            return start, end
    return None


def twin_columns(titles: Sequence[str]) -> tuple[int, int, str] | None:
    """Two columns titled like node1 and node2, or PersonA and PersonB, with their common stem."""
    bare = [_bare(title) for title in titles[:_TITLES_SEARCHED]]
    for place, title in enumerate(bare):
        for first, second in ("12", "ab", "01"):
            stem = title.removesuffix(first)
            if stem != title and stem[:1].isalpha() and stem + second in bare:
                return place, bare.index(stem + second), stem
    return None


def has_stem(name: str, stem: str) -> bool:
    return _bare(name).startswith(stem)


def coordinate_columns(titles: Sequence[str]) -> list[int]:
    """The columns titled x, y and perhaps z; empty without the first two."""
    bare = [_bare(title) for title in titles[:_TITLES_SEARCHED]]
    places = [_first(axis, bare) for axis in _AXES]
    return [] if None in places[:2] else [place for place in places if place is not None]


def is_name_title(title: str) -> bool:
    return len(bare := _bare(title)) > 1 and bool(_NAME.fullmatch(bare))


def is_row_number_title(title: str) -> bool:
    return bool(_ROW_NUMBER.fullmatch(_bare(title)))


def is_remark_title(title: str) -> bool:
    """Whether a column says something about a row, as opposed to holding its subject."""
    return bool(_REMARK.fullmatch(_bare(title)))


def is_weight_title(title: str) -> bool:
    return _bare(title) in ("weight", "weights", "value", "w")
