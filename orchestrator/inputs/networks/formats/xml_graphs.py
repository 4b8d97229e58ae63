"""GraphML and GEXF, read as a stream.

networkx would build the whole tree, expand entities, and fail on attributes that a run never needs.
"""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import Collector, GraphDraft, tidy_name
from orchestrator.inputs.networks.source import GraphFile, GraphFormat
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted

_START = r"\A\s*+<(?:\?xml|!--|!doctype|html|(?:\w+:)?(?:graphml|gexf)\b)"
_PLAIN_DOCTYPE = re.compile(r"<!DOCTYPE[^<>\[]{0,500}>")
_PROLOGUE = re.compile(r"\s*+(?:<\?xml[^>]*+>)?")
# Where a GraphML node's label may stand, best first. The last is yEd's.
_LABEL_PLACES = ("label", "name", "NodeLabel")
_DIRECTED = {"directed": True, "true": True, "1": True} | dict.fromkeys(
    ("undirected", "mutual", "false", "0"), False
)


def _read(source: GraphFile) -> GraphDraft:
    source.check_links("<edge ")
    text, label = source.text, source.label
    # The text is decoded already, and a bare DOCTYPE would make expat skip unknown entities in silence.
    for pattern in (_PROLOGUE, _PLAIN_DOCTYPE):
        text = pattern.sub(lambda match: "\n" * match[0].count("\n"), text, count=1)
    parser = expat.ParserCreate()
    parser.buffer_text = True
    reader = _XmlParser(Collector(label), parser)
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
class _OpenNode:
    number: int
    labels: dict[str, str] = field(default_factory=dict)


@dataclass
class _XmlParser:
    found: Collector
    parser: expat.XMLParserType
    path: list[str] = field(default_factory=list)
    open_nodes: list[_OpenNode | None] = field(default_factory=list)
    keys: dict[str, str] = field(default_factory=dict)
    """GraphML's attribute names by key."""
    graphs: int = 0
    capture: tuple[str, int, list[str]] | None = None
    """The label or weight being read: its place, its depth and its text so far."""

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
            if (parent == "node" and meaning in _LABEL_PLACES) or (parent, meaning) == ("edge", "weight"):
                self._start_capture(meaning)
        elif tag == "NodeLabel" and self.open_nodes:
            self._start_capture(tag)
        elif tag == "key" and "attr.name" in attributes:
            self.keys[attributes.get("id", "")] = attributes["attr.name"].lower()
        elif tag == "graph":
            self._start_graph(attributes)
        elif tag == "hyperedge":
            raise InputError(
                f"{self.where()}: a hyperedge is not a link. Replace it with edges between pairs."
            )

    def end(self, _: str) -> None:
        if self.capture and self.capture[1] == len(self.path):
            place, _depth, pieces = self.capture
            self.capture = self.parser.CharacterDataHandler = None
            text = tidy_name("".join(pieces))
            if place == "weight":
                self.found.weigh(text)
            elif text and (node := self.open_nodes[-1]):
                node.labels.setdefault(place, text)
        if self.path.pop() == "node" and (node := self.open_nodes.pop()) and node.labels:
            best = next(node.labels[place] for place in _LABEL_PLACES if place in node.labels)
            self.found.relabel(node.number, best, self.parser.CurrentLineNumber)

    def _start_graph(self, attributes: dict[str, str]) -> None:
        self.graphs += len(self.path) == 2
        if self.graphs > 1:
            raise InputError(f"{self.where()}: a second graph begins. Keep one graph per file.")
        if len(self.path) == 2:
            # Only GEXF has a default.
            said = attributes.get("edgedefault") or attributes.get("defaultedgetype", "")
            self.found.directed = _DIRECTED.get(said, False if self.path[0] == "gexf" else None)
        elif self.open_nodes and (node := self.open_nodes[-1]):
            self.found.groups.add(node.number)

    def _start_node(self, attributes: dict[str, str], parent: str) -> None:
        node = None
        if parent in ("graph", "nodes"):
            identifier, line = tidy_name(attributes.get("id", "")), self.parser.CurrentLineNumber
            node = _OpenNode(self.found.declare(identifier, attributes.get("label", ""), line))
            if "yfiles.foldertype" in attributes:
                self.found.groups.add(node.number)
        self.open_nodes.append(node)

    def _start_edge(self, attributes: dict[str, str]) -> None:
        if "source" not in attributes or "target" not in attributes:
            raise InputError(f"{self.where()}: this edge lacks a source or a target. Give it both.")
        source, target = tidy_name(attributes["source"]), tidy_name(attributes["target"])
        directed = _DIRECTED.get(attributes.get("directed") or attributes.get("type", ""))
        self.found.link(source, target, self.parser.CurrentLineNumber, directed)
        self.found.weigh(attributes.get("weight"))

    def _start_capture(self, place: str) -> None:
        if self.capture is None:
            self.capture = (place, len(self.path), [])
            self.parser.CharacterDataHandler = self.capture[2].append


FORMAT = GraphFormat(_read, lambda source: source.shows(_START), ("graphml", "gexf"), (".graphml", ".gexf"))
