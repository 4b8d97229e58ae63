"""The worksheets of an .xlsx file as tables."""

import io
import warnings
import zipfile
from collections.abc import Container
from functools import partial
from typing import Any

from orchestrator.inputs import limits
from orchestrator.inputs.text.files import File, check_unpacked_size
from orchestrator.inputs.text.numerals import Stored
from orchestrator.inputs.text.tables import Row, Table
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import listed, printable, quoted, suggestion

_ROWS_MAX = 2**20  # Excel's own.
_PIECE_BYTES = 2**20


def read_sheets(file: File, sheet: str | None, names: Container[str] = ()) -> dict[str, Table]:
    """The chosen sheet, or else every visible one that is not empty, by title."""
    try:
        _check_archive(file)
        import openpyxl

        with warnings.catch_warnings():
            # openpyxl warns about styles and extensions, which do not matter here.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(
                io.BytesIO(file.data), read_only=True, data_only=True, keep_links=False
            )
            tables = {
                each.title: _table(each, file.label, names) for each in _chosen(book, sheet, file.label)
            }
    except InputError:
        raise
    except Exception as error:  # A damaged workbook raises anything from KeyError to zlib.error.
        raise InputError(
            f"{file.label} cannot be read as a workbook ({printable(error)[:200]}). Save it again as .xlsx "
            "or CSV."
        ) from None
    filled = {title: table for title, table in tables.items() if table.head}
    if not filled:
        which = "every sheet" if sheet is None else f"the sheet {quoted(sheet)}"
        raise InputError(f"{file.label}: {which} is empty. Check that this is the right file.")
    return filled


def _check_archive(file: File) -> None:
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        members = archive.infolist()
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError(
                f"{file.label} is a zip archive of {listed(archive.namelist())}, not an .xlsx workbook. "
                "Unpack it and name the file inside; save other spreadsheets as .xlsx or CSV."
            )
        # zipfile never yields more of a member than its declared size.
        check_unpacked_size(file.label, sum(member.file_size for member in members))
        for member in members:
            with archive.open(member) as stream:
                start = stream.read(_PIECE_BYTES) if member.filename.endswith((".xml", ".rels")) else b""
            if b"<!DOCTYPE" in start.replace(b"\0", b""):
                raise InputError(
                    f"{file.label} may declare XML entities, which are never expanded. Save it again as "
                    ".xlsx."
                )


def _chosen(book: Any, sheet: str | None, label: str) -> list[Any]:
    sheets = book.worksheets
    if sheet is None:
        return [each for each in sheets if each.sheet_state == "visible"]
    sheet = str(sheet)
    titles = [each.title for each in sheets]
    for each in sheets:
        if each.title.strip().casefold() == sheet.strip().casefold():
            return [each]
    if sheet in map(str, range(1, len(sheets) + 1)):
        return [sheets[int(sheet) - 1]]
    raise InputError(
        f"{label} has no sheet {quoted(sheet)}.{suggestion(sheet, titles)} Give --sheet one of "
        f"{listed(titles, 12)}."
    )


def _table(sheet: Any, label: str, names: Container[str]) -> Table:
    # Some writers state a wrong extent, and openpyxl would stop at it.
    sheet.reset_dimensions()
    rows: list[Row] = []
    comments: list[Row] = []
    seen = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        seen += len(values)
        limits.check_numbers(label, seen)
        if number > _ROWS_MAX:
            raise InputError(f"{label} has more rows than the limit of {_ROWS_MAX:,}. Save it as CSV.")
        cells = [_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            is_comment = cells[0].startswith(("#", "%")) and len(cells) == 1 and cells[0] not in names
            (comments if is_comment or cells[0].startswith("# ") else rows).append((number, cells))
    return Table(f"{label}, sheet {quoted(sheet.title)}", "", partial(iter, rows), partial(iter, comments))


def _text(value: Any) -> str:
    if type(value) in (int, float):
        return Stored(repr(value).removesuffix(".0"))
    return "" if value is None else str(value).strip()
