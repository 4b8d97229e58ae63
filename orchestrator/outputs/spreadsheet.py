"""Users' text in a CSV file that a spreadsheet may open."""

import unicodedata
from typing import Final

_FORMULA_MARKS: Final = ("=", "+", "-", "@")


def as_text(cell: str) -> str:
    """`cell`, behind an apostrophe if a spreadsheet could run it as a formula.

    A cell that starts with an apostrophe gets one more, so removing one always gives the original back.
    """
    # Some spreadsheets skip leading blanks, and some take the full-width signs for the plain ones.
    first = next((each for each in cell if each.isprintable() and not each.isspace()), "")
    formula = unicodedata.normalize("NFKC", first).startswith(_FORMULA_MARKS)
    return f"'{cell}" if formula or cell.startswith(("'", "\t", "\r", "\n")) else cell
