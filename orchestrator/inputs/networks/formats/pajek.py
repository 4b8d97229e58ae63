"""Pajek's .net and .paj files, with any number of link sections and with or without vertex lines."""

import itertools
import re
from dataclasses import dataclass, field

from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import Collector, GraphDraft, tidy_name
from orchestrator.inputs.networks.source import GraphFile, GraphFormat
from orchestrator.inputs.text.numerals import is_number, is_zero, parse
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted

_START = r"^[ \t]*+\*[ \t]*+(?:vertices\b|network\b)"
_WORD = re.compile(r'"((?:[^"\\]++|\\"(?=[^"]*+")|\\)*+)"(?!\S)|(\S+)')
_DATA_LINE = re.compile(r"^[ \t]*+\d", re.MULTILINE)
_SECTION = re.compile(r"\*\s*(\w*)(.*)")
_LINK_SECTIONS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")
_SPELLINGS = {
    "edge": "edges",
    "arc": "arcs",
    "links": "edges",
    "edgelist": "edgeslist",
    "arclist": "arcslist",
}
_OTHER_OBJECTS = ("partition", "vector", "permutation", "cluster", "hierarchy")
_SKIPS_NOTED = 4
_STYLE_WORDS = {"ellipse", "box", "diamond", "triangle", "cross", "empty", "ic", "bc", "x_fact", "y_fact"}


def _read(source: GraphFile) -> GraphDraft:
    text, label = source.text, source.label
    if text.count("\n") > limits.LINKS_MAX + limits.NODES_MAX:
        # Counting lines is far quicker than reading them.
        limits.check_size(label, links=sum(1 for _ in _DATA_LINE.finditer(text)) - limits.NODES_MAX)
    reader = _PajekParser(Collector(label))
    for line, content in source.lines():
        stripped = content.strip()
        if stripped.startswith("*"):
            reader.begin_section(stripped, line)
        elif stripped and not stripped.startswith(("%", "#", "//")):
            reader.read_line(stripped, line)
    reader.end_section()
    if reader.size is None:
        raise InputError(f"{label} has no *Vertices line, so it is not a Pajek file. Check --graph-format.")
    draft = reader.found.draft()
    return draft.folded() if reader.has_matrix else draft


@dataclass
class _PajekParser:
    found: Collector
    section: str = ""
    section_line: int = 0
    size: int | None = None
    first_mode: int = 0
    """In a two-mode network, how many vertices are of the first kind."""
    entries: int = 0
    by_label: dict[str, str] = field(default_factory=dict)
    bare_points: list[str] | None = field(default_factory=list)
    """The second word of each vertex line, while all could be coordinates without a label."""
    has_depth: bool = False
    has_matrix: bool = False

    def begin_section(self, content: str, line: int) -> None:
        self.end_section()
        match = _SECTION.match(content)
        name, arguments = (match[1].lower(), match[2].split()) if match else ("", [])
        name, where = _SPELLINGS.get(name, name), self.found.where(line)
        if name in _OTHER_OBJECTS or (name == "vertices" and self.section == "other"):
            name = "other"
        elif name == "vertices":
            if self.size is not None:
                raise InputError(f"{where}: a second network begins. Keep one network per file.")
            counts = [int(word[:20]) for word in arguments[:2] if word.isdecimal()]
            self.size, self.first_mode = (*counts, 0, 0)[:2]
            limits.check_size(self.found.label, nodes=self.size)
        elif name in _LINK_SECTIONS and self.size is None:
            raise InputError(f"{where}: links come before *Vertices. Put '*Vertices N' first.")
        elif name not in ("network", "description", *_LINK_SECTIONS):
            self.found.notes[_SKIPS_NOTED:] = []
            self.found.notes.append(f"{where}: skipped the section {quoted(content)}.")
            name = "unknown"
        self.section, self.section_line, self.entries = name, line, 0
        self.has_matrix |= name == "matrix"

    def end_section(self) -> None:
        found, where = self.found, self.found.where(self.section_line)
        if self.section == "vertices" and self.size:
            self._drop_false_labels()
            # Pajek lets a file leave out any vertex line.
            if len(found.labels) < self.size:
                for identifier in map(str, range(1, self.size + 1)):
                    if identifier not in found.numbers:
                        found.declare(identifier, "", self.section_line)
            if len(found.labels) > self.size:
                raise InputError(
                    f"{where}: the vertex lines do not fit the count of {self.size:,}. "
                    "Number them from 1 and correct the count."
                )
        elif self.section == "matrix" and self.entries != self._matrix_rows() * self._matrix_columns():
            raise InputError(
                f"{where}: the matrix has {self.entries:,} entries, not "
                f"{self._matrix_rows():,} × {self._matrix_columns():,}. Complete it."
            )

    def read_line(self, content: str, line: int) -> None:
        if '"' in content:
            words = [bare or inner.replace('\\"', '"') for inner, bare in _WORD.findall(content)]
        else:
            words = content.split()
        if self.section == "vertices":
            self._read_vertex(words, '"' in content, line)
        elif self.section == "matrix":
            self._read_entries(words, line)
        elif self.section in _LINK_SECTIONS:
            self._read_links(words, line)
        elif self.section == "unknown" and self.size is not None and self._could_be_link(words):
            raise InputError(
                f"{self.found.where(line)} looks like a link, but Schatten does not know the section that "
                f"line {self.section_line} begins. Call it *Edges, or remove it."
            )
        elif self.section == "network" and self.size is not None:
            raise InputError(f"{self.found.where(line)} belongs to no section. Put *Edges above it.")

    def _could_be_link(self, words: list[str]) -> bool:
        return len(words) > 1 and all(self._vertex(word) in self.found.numbers for word in words[:2])

    def _drop_false_labels(self) -> None:
        """Three numbers after a vertex's own are x, y and z, unless the first is whole, like a label."""
        if not self.bare_points or (self.has_depth and all(map(str.isdecimal, self.bare_points))):
            return
        self.found.labels = dict.fromkeys(self.found.labels, "")
        self.by_label.clear()
        self.found.notes.append(
            f"{self.found.label}: the vertices have coordinates and no labels, so they are named by their "
            f"numbers. If {quoted(self.bare_points[0])} is a label, put it in quotes."
        )

    def _read_vertex(self, words: list[str], has_quotes: bool, line: int) -> None:
        label = words[1:2]
        if label and label[0].startswith('"'):
            raise InputError(
                f"{self.found.where(line)}: the quote in {quoted(label[0])} is never closed. Close it."
            )
        if not has_quotes:
            for word in words[2:]:
                if is_number(word) or word.lower() in _STYLE_WORDS:
                    break
                label.append(word)
        if self.bare_points is not None and label:
            numbers = list(itertools.takewhile(is_number, words[1:5]))
            # networkx writes any label without quotes, and then this point.
            if has_quotes or len(numbers) not in (2, 3) or words[2:5] == ["0.0", "0.0", "ellipse"]:
                self.bare_points = None
            else:
                self.bare_points.append(words[1])
                self.has_depth |= len(numbers) == 3
        identifier = words[0].lstrip("0") or "0"
        self.found.declare(identifier, " ".join(label), line)
        self.by_label[tidy_name(" ".join(label))] = identifier

    def _read_links(self, words: list[str], line: int) -> None:
        if words[0].endswith(":"):  # The number of a relation.
            words = words[1:]
        is_list = self.section.endswith("list")
        if len(words) < 2 - is_list:
            raise InputError(f"{self.found.where(line)}: a link needs two vertices. Complete or remove it.")
        if is_list:  # Pajek ignores a sign here.
            words = [word[1:] if word[:1] == "-" and word[1:].isdecimal() else word for word in words]
        source = self._vertex(words[0])
        for word in words[1:] if is_list else words[1:2]:
            self.found.link(source, self._vertex(word), line, self.section.startswith("arcs"))
        if not is_list and len(words) > 2 and words[2] not in ("1", "1.0") and is_number(words[2]):
            self.found.weigh(words[2])

    def _vertex(self, word: str) -> str:
        if word in self.found.numbers:
            return word
        return (word.lstrip("0") or "0") if word.isdecimal() else self.by_label.get(tidy_name(word), word)

    def _matrix_rows(self) -> int:
        return self.first_mode or self.size or 0

    def _matrix_columns(self) -> int:
        return (self.size or 0) - self.first_mode

    def _read_entries(self, words: list[str], line: int) -> None:
        for place, word in enumerate(words, self.entries):
            if word == "0":
                continue
            if not is_number(word):
                raise InputError(
                    f"{self.found.where(line)}: {quoted(word)} is not a finite number. Correct it."
                )
            if not is_zero(word):
                row, column = divmod(place, max(1, self._matrix_columns()))
                self.found.link(str(row + 1), str(self.first_mode + column + 1), line, not self.first_mode)
                self.found.weighted |= parse(word, ".") != 1
        self.entries += len(words)


FORMAT = GraphFormat(_read, lambda source: source.shows(_START), ("pajek",), (".paj",))
