"""How a result shows in a notebook, and becomes a pandas table."""

import html
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING, Any, Final

import numpy as np

if TYPE_CHECKING:
    import pandas

Rows = list[dict[str, Any]]
_ITEMS_SHOWN: Final = 6
_CHARACTERS_SHOWN: Final = 400


class Tabular:
    """A base of the dataclasses that are results. It shows the fields that `repr` does."""

    def to_dataframe(self, table: str | None = None) -> "pandas.DataFrame":
        """One of this result's tables, by default the first. docs/python.md lists them."""
        tables = self._tables()
        name = next(iter(tables)) if table is None else table
        if name not in tables:
            raise ValueError(f"This result has no table {name!r}. It has {', '.join(tables)}.")
        try:
            import pandas
        except ImportError:
            raise ImportError("to_dataframe() needs pandas. Run `pip install pandas`.") from None
        return pandas.DataFrame(tables[name])

    def _tables(self) -> dict[str, Rows]:
        """By default one row, so that the results of several cycles can be concatenated."""
        return {"result": [_shown_fields(self)]}

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th>{name}</th><td style="text-align: left">{html.escape(_cut(words))}</td></tr>'
            for name, value in _shown_fields(self).items()
            if (words := _words(value))
        )
        # These classes keep a notebook from reading the dollar signs of a name as mathematics.
        return f'<table class="tex2jax_ignore mathjax_ignore">{rows}</table>'


def _shown_fields(record: Any) -> dict[str, Any]:
    return {
        each.name: getattr(record, each.name)
        for each in fields(record)
        if each.repr and each.name != "format"
    }


def _words(value: Any) -> str:
    """Empty where there is nothing to show."""
    if is_dataclass(value):
        value = _shown_fields(value)
    if isinstance(value, np.ndarray):
        return np.array2string(value, threshold=_ITEMS_SHOWN, precision=10, separator=", ")
    if isinstance(value, Mapping):
        items = [f"{name}: {words}" for name, each in value.items() if (words := _words(each))]
    elif isinstance(value, list | tuple):
        items = [f"({_words(each)})" if is_dataclass(each) else _words(each) for each in value]
    else:
        return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
    more = len(items) - _ITEMS_SHOWN
    return ", ".join(items[:_ITEMS_SHOWN]) + (f" and {more:,} more" if more > 0 else "")


def _cut(words: str) -> str:
    return words if len(words) <= _CHARACTERS_SHOWN else words[:_CHARACTERS_SHOWN] + "…"
