"""What a format's reader is given, and the pattern that every format follows."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import GraphDraft
from orchestrator.inputs.text.decoding import Text, decode
from orchestrator.inputs.text.files import File
from orchestrator.inputs.text.numerals import whole
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import listed, quoted, suggestion

TABLE_KINDS = ("edges", "edge-index", "adjacency-list", "matrix", "positions")
_START_CHARACTERS = 2**16
_DECIMAL_COMMA = re.compile(r"-?\d++,\d++")
_LINE = re.compile(r"^.*", re.MULTILINE)
# A spreadsheet pads rows with its separator, and may quote every cell.
_SEPARATORS = str.maketrans(';|"', "   ")


@dataclass(frozen=True)
class GraphOptions:
    kind: str | None = None
    radius: float | None = None
    encoding: str | None = None
    header: bool | None = None
    columns: Sequence[str] | None = None
    part: str | None = None

    @property
    def describe_a_table(self) -> bool:
        return (self.radius, self.header, self.columns) != (None, None, None)

    def refuse_table_options(self, what: str) -> None:
        if self.radius is not None:
            raise InputError(
                f"--radius is for a table of positions, but {what} has its own links. Leave it out."
            )
        if self.columns is not None:
            raise InputError(
                f"--graph-columns is for edge lists and positions, not for {what}. Leave it out."
            )

    def choose(self, parts: Sequence[str], label: str, noun: str, short: Callable[[str], str] = str) -> str:
        """The part that --graph-part names, in full or in short, or else the only one."""
        if self.part is None and len(parts) == 1:
            return parts[0]
        if self.part is None:
            raise InputError(
                f"{label}: the network could be any of the {noun} {listed(parts, 12)}. Give --graph-part."
            )
        found = [part for part in parts if part == self.part] or [p for p in parts if short(p) == self.part]
        if len(found) != 1:
            raise InputError(
                f"{label}: --graph-part {quoted(self.part)} is not one of its {noun}."
                f"{suggestion(self.part, parts)} It has {listed(parts, 12)}."
            )
        return found[0]

    def refuse_part(self, what: str) -> None:
        if self.part is not None:
            raise InputError(f"--graph-part chooses among several networks, but {what} is one. Leave it out.")


@dataclass(frozen=True)
class GraphFile:
    file: File
    options: GraphOptions

    @property
    def label(self) -> str:
        return self.file.label

    @cached_property
    def decoded(self) -> Text:
        return decode(self.file, self.options.encoding)

    @property
    def text(self) -> str:
        return self.decoded.content

    @cached_property
    def start(self) -> str:
        """As much of the text as a format may look at to know itself."""
        return self.text[:_START_CHARACTERS]

    def shows(self, pattern: str) -> bool:
        return bool(re.search(pattern, self.start, re.IGNORECASE | re.MULTILINE))

    def check_links(self, mark: str) -> None:
        """Counting a text that the format has once per link is far quicker than reading the links."""
        limits.check_size(self.label, links=self.text.count(mark))

    def lines(self) -> Iterator[tuple[int, str]]:
        return ((line, match[0]) for line, match in enumerate(_LINE.finditer(self.text), 1))

    def words(self) -> Iterator[tuple[int, list[str]]]:
        """The lines of a format that holds only numbers and keywords, whatever separates them."""
        for line, content in self.lines():
            words = content.translate(_SEPARATORS).split(None, limits.COLUMNS_MAX)
            if "," in content:
                # Between other separators, a comma inside a number is a decimal comma.
                words = [
                    cell
                    for word in words
                    for cell in (
                        [word]
                        if len(words) > 1 and _DECIMAL_COMMA.fullmatch(word)
                        else word.split(",", limits.COLUMNS_MAX)
                    )
                    if cell
                ]
            if "." in content:
                words = [whole(word) or word for word in words]
            if not (line == 1 and content.lstrip('"').lower().startswith("sep=")):
                yield line, words


@dataclass(frozen=True)
class GraphFormat:
    read: Callable[[GraphFile], GraphDraft]
    claims: Callable[[GraphFile], bool]
    """Whether the content is in this format."""
    names: tuple[str, ...] = ()
    """For --graph-format. A binary format needs none, as its content always tells."""
    suffixes: tuple[str, ...] = ()
    """These speak only where no format claims the content."""
    tables: tuple[str, ...] = ()
    """The kinds of table that it can hold, to which the options for tables then apply."""
    has_parts: bool = False
    """Whether a file can hold several networks, among which --graph-part chooses."""
    binary: bool = False
