"""The worksheets of an .xlsx file as tables."""

import io
import re
import warnings
import zipfile
from collections.abc import Container
from functools import partial
from typing import IO, Any, Self
from xml.parsers import expat

from orchestrator.inputs import limits
from orchestrator.inputs.text.files import File, check_unpacked_size
from orchestrator.inputs.text.records import cell_text, trimmed
from orchestrator.inputs.text.tables import Row, Table
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import listed, printable, quoted, suggestion

_ROWS_MAX = 2**20  # Excel's own.
_XML_SUFFIXES = (".xml", ".rels")
_STRICT_NAMESPACE = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")


class Uncalculated(str):
    """Stands for a formula whose result no spreadsheet has worked out. Using it is an error."""

    place: str

    @classmethod
    def at(cls, place: str) -> Self:
        cell = cls("#UNCALCULATED")
        cell.place = place
        return cell

    def error(self) -> InputError:
        return InputError(
            f"{self.place} holds a formula that no spreadsheet has calculated, so the file lacks its result. "
            "Open the file in a spreadsheet, recalculate (in LibreOffice with Ctrl+Shift+F9), and save it."
        )


def read_sheets(
    file: File, sheet: str | None, names: Container[str] = (), *, keep_uncalculated: bool = False
) -> dict[str, Table]:
    """The chosen sheet, or else every visible one that is not empty, by title.

    A caller that keeps `Uncalculated` cells must refuse those that it uses.
    """
    try:
        parts = _scan_archive(file)
        import openpyxl

        # Programs that write formulas store 0 as each result, and ask the spreadsheet to calculate.
        zeros_stand_in = any(part.awaits_calculation for part in parts.values())
        data = _transitional(file.data) if any(part.is_strict for part in parts.values()) else file.data
        tables = {}
        with warnings.catch_warnings():
            # openpyxl warns about styles and extensions, which do not matter here.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            for each in _chosen(book, sheet, file.label):
                part, label = parts[each._worksheet_path], f"{file.label}, sheet {quoted(each.title)}"
                stand_ins = _stand_ins(part.without_result + part.with_zero * zeros_stand_in, label)
                if stand_ins and not keep_uncalculated:
                    raise next(iter(stand_ins[min(stand_ins)].values())).error()
                tables[each.title] = _table(each, label, names, stand_ins)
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


class _Part:
    """What openpyxl does not tell about one XML part: its depth, its dialect and its doubtful formulas."""

    def __init__(self, stream: IO[bytes], label: str) -> None:
        self.is_strict = self.awaits_calculation = False
        self.without_result: list[str] = []
        self.with_zero: list[str] = []
        """Both hold cells such as B3, or the ranges that array formulas fill."""
        self._label, self._depth = label, 0
        self._row = self._cells_in_row = 0
        self._cell: dict[str, str] = {}
        self._formula: dict[str, str] | None = None
        self._result: list[str] = []
        parser = self._parser = expat.ParserCreate()
        parser.StartDoctypeDeclHandler = self._refuse_entities
        parser.StartElementHandler, parser.EndElementHandler = self._open, self._close
        parser.ParseFile(stream)

    def _refuse_entities(self, *_: object) -> None:
        raise InputError(
            f"{self._label} may declare XML entities, which are never expanded. Save it again as .xlsx."
        )

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        limits.check_nesting(self._label, self._depth)
        match tag.rpartition(":")[2]:
            case "c":
                self._cell, self._formula, self._result = attributes, None, []
                self._cells_in_row += 1
            case "f":
                self._formula = attributes
            case "v" | "is" if self._formula is not None:
                self._parser.CharacterDataHandler = self._result.append
            case "row":
                self._row, self._cells_in_row = int(float(attributes.get("r", self._row + 1))), 0
            case "calcPr":
                on_load, on_save = attributes.get("fullCalcOnLoad"), attributes.get("calcOnSave")
                self.awaits_calculation = on_load in ("1", "true") or on_save in ("0", "false")
            case "workbook":
                self.is_strict = any(_STRICT_NAMESPACE.match(each.encode()) for each in attributes.values())

    def _close(self, tag: str) -> None:
        self._depth -= 1
        if self._formula is None or tag.rpartition(":")[2] != "c":
            return
        from openpyxl.utils import get_column_letter

        cells = self._cell.get("r") or f"{get_column_letter(self._cells_in_row)}{self._row}"
        if self._formula.get("t") == "array":
            cells = self._formula.get("ref", cells)
        result = "".join(self._result).strip()
        if not result and self._cell.get("t") not in ("str", "inlineStr"):
            self.without_result.append(cells)
        elif result in ("", "0", "0.0"):
            self.with_zero.append(cells)
        self._formula = self._parser.CharacterDataHandler = None


def _scan_archive(file: File) -> dict[str, _Part]:
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError(
                f"{file.label} is a zip archive of {listed(archive.namelist())}, not an .xlsx workbook. "
                "Unpack it and name the file inside; save other spreadsheets as .xlsx or CSV."
            )
        # zipfile never yields more of a member than its declared size.
        check_unpacked_size(file.label, sum(member.file_size for member in archive.infolist()))
        parts = {}
        for member in archive.infolist():
            if member.filename.endswith(_XML_SUFFIXES) and member.file_size:
                with archive.open(member) as stream:
                    parts[member.filename] = _Part(stream, file.label)
        return parts


def _transitional(data: bytes) -> bytes:
    """A Strict Open XML workbook under the usual namespaces, which are all that openpyxl knows."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as strict, zipfile.ZipFile(packed, "w") as usual:
        for name in dict.fromkeys(strict.namelist()):
            if name.endswith(_XML_SUFFIXES):
                renamed = _STRICT_NAMESPACE.sub(
                    rb"http://schemas.openxmlformats.org/\1/2006/", strict.read(name)
                )
                usual.writestr(name, renamed)
    return packed.getvalue()


def _stand_ins(ranges: list[str], label: str) -> dict[int, dict[int, Uncalculated]]:
    """By row and column, both from 1."""
    from openpyxl.utils import range_boundaries

    stand_ins: dict[int, dict[int, Uncalculated]] = {}
    covered = 0
    for cells in ranges:
        left, top, right, bottom = range_boundaries(cells)
        stand_in = Uncalculated.at(f"{label}: the cell {printable(cells.partition(':')[0])}")
        covered += (right - left + 1) * (bottom - top + 1)
        if covered > len(ranges) + _ROWS_MAX:
            raise stand_in.error()
        for row in range(top, bottom + 1):
            stand_ins.setdefault(row, {}).update(dict.fromkeys(range(left, right + 1), stand_in))
    return stand_ins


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


def _table(
    sheet: Any, label: str, names: Container[str], stand_ins: dict[int, dict[int, Uncalculated]]
) -> Table:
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
        cells = [cell_text(value) for value in values]
        for column, stand_in in stand_ins.get(number, {}).items():
            cells += [""] * (column - len(cells))
            cells[column - 1] = stand_in
        if trimmed(cells):
            is_comment = cells[0].startswith(("#", "%")) and len(cells) == 1 and cells[0] not in names
            is_comment = is_comment and number not in stand_ins
            (comments if is_comment or cells[0].startswith("# ") else rows).append((number, cells))
    return Table(label, "", partial(iter, rows), partial(iter, comments))
