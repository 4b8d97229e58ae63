"""GraphML and GEXF, read as a stream.

networkx would build the whole tree, expand entities, and fail on attributes that a run never needs.
"""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import Collector, Draft, tidy_name
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted

_PLAIN_DOCTYPE = re.compile(r"<!DOCTYPE[^<>\[]{0,500}>")
_PROLOGUE = re.compile(r"\s*+(?:<\?xml[^>]*+>)?")
# Where a GraphML node's label may stand, best first. The last is yEd's.
_LABEL_PLACES = ("label", "name", "NodeLabel")


def read_xml(text: str, label: str) -> Draft:
    # The text is decoded already, and a bare DOCTYPE would make expat skip unknown entities in silence.
    for pattern in (_PROLOGUE, _PLAIN_DOCTYPE):
        text = pattern.sub(lambda match: "\n" * match[0].count("\n"), text, count=1)
    parser = expat.ParserCreate()
    parser.buffer_text = True
    reader = _Reader(Collector(label), parser)
    parser.StartElementHandler = reader.start
    parser.EndElementHandler = reader.end
    parser.StartDoctypeDeclHandler = reader.refuse_doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(
            f"{label}, line {error.lineno}: broken XML ({expat.ErrorString(error.code)}). "
            "Export it again; in names, write & as &amp; and < as &lt;."
        ) from None
    return reader.found.draft()


@dataclass
class _Node:
    number: int
    labels: dict[str, str] = field(default_factory=dict)


@dataclass
class _Reader:
    found: Collector
    parser: expat.XMLParserType
    path: list[str] = field(default_factory=list)
    open_nodes: list[_Node | None] = field(default_factory=list)
    keys: dict[str, str] = field(default_factory=dict)
    """GraphML's attribute names by key."""
    graphs: int = 0
    capture: tuple[str, int, list[str]] | None = None
    """The label being read: its place, its depth and its text so far."""

    def where(self) -> str:
        return self.found.where(self.parser.CurrentLineNumber)

    def refuse_doctype(self, *_: object) -> None:
        raise InputError(
            f"{self.where()}: the DOCTYPE may declare XML entities, which are never expanded. "
            "Remove it and write the text out."
        )

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        parent = self.path[-1] if self.path else ""
        self.path.append(tag)
        limits.check_nesting(self.found.label, len(self.path))
        if not parent and tag not in ("graphml", "gexf"):
            raise InputError(
                f"{self.found.label} is {quoted(tag)} markup, not GraphML or GEXF. Export it as one of "
                "those; if it is a web page, download the raw file."
            )
        if tag == "edge" and parent in ("graph", "edges"):
            self._start_edge(attributes)
        elif tag == "node":
            self._start_node(attributes, parent)
        elif tag == "data":
            meaning = self.keys.get(attributes.get("key", ""), attributes.get("key", "").lower())
            self.found.weighted |= parent == "edge" and meaning == "weight"
            if parent == "node" and meaning in _LABEL_PLACES:
                self._start_label(meaning)
        elif tag == "NodeLabel" and self.open_nodes:
            self._start_label(tag)
        elif tag == "key" and "attr.name" in attributes:
            self.keys[attributes.get("id", "")] = attributes["attr.name"].lower()
        elif tag == "graph":
            self.graphs += len(self.path) == 2
            if self.graphs > 1:
                raise InputError(f"{self.where()}: a second graph begins. Keep one graph per file.")
            self.found.directed |= "directed" in (
                attributes.get("edgedefault"),
                attributes.get("defaultedgetype"),
            )
        elif tag == "hyperedge":
            raise InputError(
                f"{self.where()}: a hyperedge is not a link. Replace it with edges between pairs."
            )

    def end(self, _: str) -> None:
        if self.capture and self.capture[1] == len(self.path):
            place, _depth, pieces = self.capture
            self.capture = self.parser.CharacterDataHandler = None
            if (node := self.open_nodes[-1]) and (text := tidy_name("".join(pieces))):
                node.labels.setdefault(place, text)
        if self.path.pop() == "node" and (node := self.open_nodes.pop()) and node.labels:
            best = next(node.labels[place] for place in _LABEL_PLACES if place in node.labels)
            self.found.relabel(node.number, best, self.parser.CurrentLineNumber)

    def _start_node(self, attributes: dict[str, str], parent: str) -> None:
        node = None
        if parent in ("graph", "nodes"):
            identifier, line = tidy_name(attributes.get("id", "")), self.parser.CurrentLineNumber
            node = _Node(self.found.declare(identifier, attributes.get("label", ""), line))
        self.open_nodes.append(node)

    def _start_edge(self, attributes: dict[str, str]) -> None:
        if "source" not in attributes or "target" not in attributes:
            raise InputError(f"{self.where()}: this edge lacks a source or a target. Give it both.")
        source, target = tidy_name(attributes["source"]), tidy_name(attributes["target"])
        self.found.link(source, target, self.parser.CurrentLineNumber)
        self.found.weighted |= "weight" in attributes
        self.found.directed |= attributes.get("directed") == "true" or attributes.get("type") == "directed"

    def _start_label(self, place: str) -> None:
        if self.capture is None:
            self.capture = (place, len(self.path), [])
            self.parser.CharacterDataHandler = self.capture[2].append
