"""Graphviz's DOT language.

pydot needs milliseconds for each link, and twice as long again for each level of nested subgraphs.
"""

import itertools
import re
from collections.abc import Collection, Iterator

from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import Collector, GraphDraft, tidy_name
from orchestrator.inputs.networks.source import GraphFile, GraphFormat
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted

_GAP = r"(?:\s++|//[^\n]*+|#[^\n]*+|/\*(?:[^*]++|\*(?!/))*+\*/)*+"
_STRING = r'"(?:[^"\\]++|\\.)*+"'
_WORD = r"-?(?:\.\d|[\w\x80-\U0010ffff])[\w.\x80-\U0010ffff]*+"
_TOKEN = re.compile(rf"{_GAP}(?:({_STRING})|(--|->|[{{}}\[\]=;,:+<])|({_WORD})|(\S)|\Z)", re.DOTALL)
_START = re.compile(
    rf"{_GAP}(?:strict\b{_GAP})?(?:di)?graph\b{_GAP}(?:(?:{_STRING}|{_WORD}){_GAP})?\{{", re.IGNORECASE
)
_ANGLE = re.compile("[<>]")
_LINE_BREAK = re.compile(r"\\[nlr]|\n")
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")
_NAME, _END = "name", "the end"


def _tokens(text: str) -> Iterator[tuple[str, str, int]]:
    """Each token's kind, its text and its line."""
    place, line, counted_to = 0, 1, 0
    while (match := _TOKEN.match(text, place)) and match.lastindex:
        start, place = match.span(match.lastindex)
        line, counted_to = line + text.count("\n", counted_to, start), start
        string, mark, word, stray = match.groups()
        if string:
            yield _NAME, string[1:-1].replace("\\\n", "").replace('\\"', '"'), line
        elif word:
            yield word.lower() if word.lower() in _KEYWORDS else _NAME, word, line
        elif mark == "<":  # HTML, which ends where its angle brackets balance.
            depth = 0
            for angle in _ANGLE.finditer(text, start):
                depth, place = depth + (1 if angle[0] == "<" else -1), angle.end()
                if not depth:
                    break
            yield "<" if depth else _NAME, text[start:place], line
        else:
            yield mark or stray, mark or stray, line
    yield from itertools.repeat((_END, _END, line))


class _DotParser:
    def __init__(self, source: GraphFile) -> None:
        self.found = Collector(source.label)
        self.tokens = _tokens(source.text)
        self.kind, self.text, self.line = next(self.tokens)
        self.subgraphs: dict[str, dict[str, None]] = {}

    def accept(self, *kinds: str) -> bool:
        if self.kind not in kinds:
            return False
        self.kind, self.text, self.line = next(self.tokens)
        return True

    def expect(self, *kinds: str) -> str:
        text = self.text
        if not self.accept(*kinds):
            wanted = "a name" if kinds[0] == _NAME else quoted(kinds[0])
            raise InputError(
                f"{self.found.where(self.line)}: DOT needs {wanted} here, not {quoted(text)}. Look for a "
                "missing quote or bracket, and keep one graph per file."
            )
        return text

    def name(self) -> str:
        pieces = [self.expect(_NAME)]
        while self.accept("+"):
            pieces.append(self.expect(_NAME))
        return "".join(pieces)

    def graph(self) -> GraphDraft:
        self.accept("strict")
        self.found.directed = self.expect("graph", "digraph").lower() == "digraph"
        self.accept(_NAME)
        self.block({}, 1)
        self.accept(";")
        self.expect(_END)
        return self.found.draft()

    def block(self, defaults: dict[str, str], depth: int) -> dict[str, None]:
        """Read the statements between braces, and return their nodes. `defaults` are the edges'."""
        limits.check_nesting(self.found.label, depth)
        members: dict[str, None] = {}
        self.expect("{")
        while not self.accept("}"):
            if self.accept("edge"):
                defaults = defaults | self.attributes()
            elif self.accept("node", "graph"):
                self.attributes()
            elif not self.accept(";", ","):
                self.statement(members, defaults, depth)
        return members

    def statement(self, members: dict[str, None], defaults: dict[str, str], depth: int) -> None:
        line, is_node = self.line, self.kind == _NAME
        ends = [self.end(defaults, depth)]
        while self.accept("--", "->"):
            ends.append(self.end(defaults, depth))
        for end in ends:
            members.update(dict.fromkeys(end))
        attributes = self.attributes()
        label = attributes.get("label", "")
        # A record, a table or a pattern draws the node, and does not name it.
        if (
            len(ends) == 1
            and is_node
            and label
            and label[0] != "<"
            and "|" not in label
            and "\\N" not in label
        ):
            for node in ends[0] if len(label) <= limits.NAME_CHARACTERS_MAX else ():
                self.found.relabel(self.found.numbers[node], _LINE_BREAK.sub(" ", label), line)
        attributes = defaults | attributes
        arrows = attributes.get("dir") if self.found.directed else None
        for sources, targets in itertools.pairwise(ends):
            limits.check_size(self.found.label, links=len(self.found.ends) // 2 + len(sources) * len(targets))
            for source, target in itertools.product(sources, targets):
                self.found.link(source, target, line, False if arrows in ("both", "none") else None)
                self.found.weigh(attributes.get("weight"))

    def end(self, defaults: dict[str, str], depth: int) -> Collection[str]:
        """The nodes at one end of an edge: a subgraph's, or those listed. None for `name = value`."""
        if self.kind in ("subgraph", "{"):
            title = self.name() if self.accept("subgraph") and self.kind == _NAME else ""
            members = self.subgraphs.setdefault(title, {}) if title else {}
            if self.kind == "{" or not title:
                members.update(self.block(defaults, depth + 1))
            return list(members)
        nodes: list[str] = []
        while not nodes or (self.accept(",") and self.kind == _NAME):
            line, name = self.line, tidy_name(self.name())
            if self.accept("="):
                self.name()
                break
            while self.accept(":"):  # A port, and a point of the compass.
                self.name()
            if name not in self.found.numbers:
                self.found.declare(name, "", line)
            nodes.append(name)
        return nodes

    def attributes(self) -> dict[str, str]:
        kept = {}
        while self.accept("["):
            while not self.accept("]"):
                key = self.name()
                value = self.name() if self.accept("=") else ""
                if key in ("label", "weight", "dir"):
                    kept[key] = value
                self.accept(",", ";")
        return kept


FORMAT = GraphFormat(
    lambda source: _DotParser(source).graph(),
    lambda source: bool(_START.match(source.text)),
    ("dot",),
    (".dot", ".gv"),
)
