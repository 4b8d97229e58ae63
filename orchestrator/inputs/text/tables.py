"""Delimited text as rows of cells: separators, quotes, comments and blank rows.

The csv module is not used because it has no whitespace dialect, cannot tell a quoted `#` from a
comment, and lets an unclosed quote swallow the rest of a file.
"""

import itertools
import re
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

from orchestrator.inputs import limits
from orchestrator.inputs.text.numerals import is_number
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import listed, quoted, suggestion

Row = tuple[int, list[str]]
"""A line number, and that line's trimmed cells without the empty ones at its end."""

SPACES = " "
_HEAD_ROWS = 200
_HEAD_ROWS_MIN = 8
_HEAD_CELLS = 200_000
_COMMENT_MARKS = ("#", "%", "//")
_DECLARED = re.compile(r'\s*"?sep=([^\n"])"?[,;\t ]*(?=\n)', re.IGNORECASE)
_SPECIAL = re.compile("[\"'“„(#]")
_CLOSING_QUOTE = re.compile(r'[^"\n]*+"')
_REMARK = re.compile(r"\s#")


@dataclass
class Table:
    label: str
    delimiter: str
    """Empty for a worksheet."""
    rows: Callable[[], Iterator[Row]]
    comments: Callable[[], Iterator[Row]] = lambda: iter(())
    """The comment lines, split like the others."""
    notes: list[str] = field(default_factory=list)

    @cached_property
    def head(self) -> list[Row]:
        """The first rows, from which the layout is judged."""
        head: list[Row] = []
        cells = 0
        for row in itertools.islice(self.rows(), _HEAD_ROWS):
            head.append(row)
            cells += len(row[1])
            if cells > _HEAD_CELLS and len(head) >= _HEAD_ROWS_MIN:
                break
        return head

    @property
    def body_sample(self) -> list[list[str]]:
        """Rows far enough down to be neither title nor header."""
        return [cells for _, cells in self.head[len(self.head) // 2 :]]

    def rows_from(self, line: int) -> Iterator[Row]:
        return itertools.dropwhile(lambda row: row[0] < line, self.rows())

    def where(self, line: int) -> str:
        return f"{self.label}, {'line' if self.delimiter else 'row'} {line}"

    def commented_header(self, before: int) -> list[str]:
        """The last comment above a line, without its mark: where SNAP and numpy put the header."""
        last: list[str] = []
        for _, last in itertools.takewhile(lambda row: row[0] < before, self.comments()):  # noqa: B007
            pass
        first = last[0].lstrip("#%/ ") if last else ""
        return [first, *last[1:]] if first else last[1:]


def cell_at(cells: Sequence[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def is_underline(cells: Sequence[str]) -> bool:
    """Whether a row under a header is a rule of dashes, or units with nothing under the first title."""
    return set("".join(cells)) <= set("-=+: ") or (not any(cells[:2]) and not any(map(is_number, cells)))


def find_columns(
    wanted: Sequence[str], titles: Sequence[str], width: int, where: str, option: str
) -> list[int]:
    """The places of columns given by title or by number from 1."""
    exact: dict[str, list[int]] = {}
    folded: dict[str, list[int]] = {}
    for place, title in enumerate(titles):
        exact.setdefault(title, []).append(place)
        folded.setdefault(title.casefold(), []).append(place)
    found = []
    for each in (str(each).strip() for each in wanted):
        places = exact.get(each) or folded.get(each.casefold()) or []
        number = int(each) - 1 if each.isdecimal() and len(each) < 10 else -1
        if len(places) > 1:
            raise InputError(f"{where}: several columns are titled {quoted(each)}. Give {option} a number.")
        if places and 0 <= number < width and number != places[0]:
            raise InputError(
                f"{where}: {option} {each} could be column {each}, or column {places[0] + 1}, which has that "
                f"title. Write 0{number + 1} or 0{places[0] + 1} to choose by number."
            )
        if not places and not 0 <= number < width:
            known = f"its columns are {listed(titles, 12)}" if titles else "it has no header"
            raise InputError(
                f"{where} has no column {quoted(each)}: {known}.{suggestion(each, titles)} "
                f"Give {option} titles, or numbers from 1 to {width}."
            )
        found.append(places[0] if places else number)
    if len(set(found)) < len(found):
        raise InputError(f"{option} names a column twice. Name each once.")
    return found


def readings(text: str, label: str, names: Container[str] = (), *, ragged: bool = False) -> list[Table]:
    """The text under each separator that fits, likeliest first and spaces last.

    A cell in `names` is data even where it looks like a comment. In a `ragged` table most rows may
    have one cell.
    """
    if declared := _DECLARED.match(text):
        blanked = "\n" * declared[0].count("\n") + text[declared.end() :]
        return [split(blanked, label, declared[1], names)]
    fitting: list[Table] = []
    errors: list[InputError] = []
    for delimiter in [*(each for each in "\t;|," if each in text), SPACES]:
        table = split(text, label, delimiter, names)
        try:
            sample = table.body_sample or [
                cells for _, cells in itertools.islice(table.comments(), _HEAD_ROWS)
            ]
        except InputError as error:
            # Quotes that are sound under the right separator can seem unclosed under a wrong one.
            errors.append(error)
            continue
        # A tab after a comma is padding.
        divided = sum(len(cells) > 1 and not cells[0].endswith((",", ";")) for cells in sample)
        if delimiter == SPACES:
            fitting += [table] if fitting or not errors else []
        elif (divided and 2 * divided >= len(sample)) or (
            ragged and any(len(row[1]) > 1 for row in table.head)
        ):
            aligned = delimiter == "\t" and _is_aligned(table)
            fitting.append(split(re.sub("\t+", "\t", text), label, "\t", names) if aligned else table)
    if not fitting:
        raise errors[0]
    return fitting


def _is_aligned(table: Table) -> bool:
    """Whether runs of tabs line the columns up, as opposed to marking empty cells."""
    rows = [cells for _, cells in table.head if len(cells) > 1]
    return len({len(cells) for cells in rows}) > 1 and len({sum(map(bool, cells)) for cells in rows}) == 1


def split(text: str, label: str, delimiter: str, names: Container[str] = ()) -> Table:
    splitter = _Splitter(text, label, delimiter, names)
    return Table(label, delimiter, splitter.rows, splitter.comments, splitter.notes)


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    if delimiter == SPACES:
        pad, end, plain = r"[^\S\n]*+", r"(?=[,;]*+(?:\s|\Z))", r"\S"
    else:
        mark = re.escape(delimiter)
        pad, plain = rf"[^\S\n{mark}]*+", rf"[^\n{mark}]"
        end = rf"{pad}(?=[\n{mark}]|\Z|#)"
    return re.compile(
        rf'{pad}(?:"((?:[^"]++|"")*+)"{end}'
        rf"|'([^'\n]*+)'{end}|[“„]([^“„”\n]*+)[”“]{end}"
        # networkx names the nodes of a grid (0, 1), and writes them unquoted.
        rf"|((?=\()(?:\([^()\n]*+\)|{plain})++|{plain}*+))"
    )


@cache
def _simply_quoted(delimiter: str) -> re.Pattern[str]:
    """A row whose quotes protect nothing, and which is quicker to split without them."""
    mark = re.escape(delimiter)
    banned = r"\s,;" if delimiter == SPACES else mark
    cell = rf"""(?:"[^"{banned}]++"|[^"'“„(#{banned}]++)"""
    return re.compile(rf"{cell}(?:{mark}{cell})*+")


@dataclass
class _Splitter:
    text: str
    label: str
    delimiter: str
    names: Container[str]
    notes: list[str] = field(default_factory=list)

    def rows(self) -> Iterator[Row]:
        text, start, line = self.text, 0, 0
        simply_quoted = _simply_quoted(self.delimiter)
        while start < len(text):
            end = text.find("\n", start)
            end = len(text) if end < 0 else end
            line += 1
            first_line, content = line, text[start:end]
            if not _SPECIAL.search(content) and "%" not in content and "//" not in content:
                cells = self._plain_cells(content, line)
            elif self._is_comment(content, line):
                cells = []
            elif simply_quoted.fullmatch(content):
                cells = self._plain_cells(content.replace('"', ""), line)
            else:
                cells, end = self._quoted_cells(start, line)
                line += text.count("\n", start, end)
            if cells:
                yield first_line, cells
            start = end + 1

    def comments(self) -> Iterator[Row]:
        line, counted_to = 1, 0
        for match in re.finditer(r"^[ \t]*+(?:[#%]|//).*", self.text, re.MULTILINE):
            line += self.text.count("\n", counted_to, match.start())
            counted_to = match.start()
            if self._is_comment(match[0], line):
                yield line, self._plain_cells(match[0], line)

    def _is_comment(self, content: str, line: int) -> bool:
        if not content.lstrip().startswith(_COMMENT_MARKS):
            return False
        return cell_at(self._plain_cells(content, line), 0) not in self.names

    def _plain_cells(self, content: str, line: int) -> list[str]:
        if self.delimiter == SPACES:
            cells = content.rstrip(",; \t").split(None, limits.COLUMNS_MAX)
        else:
            cells = [cell.strip() for cell in content.split(self.delimiter, limits.COLUMNS_MAX)]
        if len(cells) > limits.COLUMNS_MAX:
            raise self._too_wide(line)
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def _quoted_cells(self, start: int, line: int) -> tuple[list[str], int]:
        """The cells of the row that begins at `start`, and where it ends, perhaps lines later."""
        text, pattern, spaces = self.text, _cell_pattern(self.delimiter), self.delimiter == SPACES
        cells: list[str] = []
        while match := pattern.match(text, start):
            cell, start, remark = match[match.lastindex or 4], match.end(), False
            if match.lastindex == 4:
                cell = cell.strip()
                if cell.startswith('"') and not _CLOSING_QUOTE.match(text, match.start(4) + 1):
                    raise InputError(
                        f"{self.label}, line {line}: the quote in {quoted(cell)} is never closed. Close it."
                    )
                if spaces and text[start : start + 1] in ("\n", ""):
                    cell = cell.rstrip(",;")
                if "#" in cell and cells and cell not in self.names:
                    cell, remark = self._without_remark(cell, len(cells), line)
            else:
                cell = cell.replace('""', '"').strip()
                remark = text.startswith("#", start)
            cells.append(cell)
            if len(cells) > limits.COLUMNS_MAX:
                raise self._too_wide(line)
            if remark or start == len(text) or text[start] == "\n":
                break
            start += not spaces
        while cells and not cells[-1]:
            cells.pop()
        end = text.find("\n", start)
        return cells, len(text) if end < 0 else end

    def _without_remark(self, cell: str, column: int, line: int) -> tuple[str, bool]:
        """A comment may end a row. `#2`, `Room #2` and `Room # 2` are names."""
        if self.delimiter == SPACES:
            return ("", True) if cell == "#" or (cell[0] == "#" and column > 1) else (cell, False)
        if column > 1 and cell.startswith("# "):
            return "", True
        if not (mark := _REMARK.search(cell)):
            return cell, False
        before, after = cell[: mark.start()].strip(), cell[mark.end() :]
        if is_number(before):
            return before, True
        if not after[:1].isspace() or after.strip().isdecimal():
            return cell, False
        if not self.notes:
            self.notes.append(
                f"{self.label}, line {line}: read {quoted(cell)} as {quoted(before)} and a comment. "
                "If it is all one name, put it in quotes."
            )
        return before, True

    def _too_wide(self, line: int) -> InputError:
        return InputError(
            f"{self.label}, line {line}: more columns than the limit of {limits.COLUMNS_MAX:,}. "
            "Check the file's line ends."
        )
