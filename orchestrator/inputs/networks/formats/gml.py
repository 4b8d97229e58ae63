"""GML, with the forms that networkx refuses: missing or repeated labels, repeated edges, any text."""

import html
import re
from collections.abc import Iterator

from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import Collector, GraphDraft, tidy_name
from orchestrator.inputs.networks.source import GraphFile, GraphFormat
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted

_GAP = r"(?:\s++|#[^\n]*+)*+"
# A backslash escapes a quote only where the string goes on: "C:\" ends at its second quote.
_STRING = r'"(?:[^"\\]++|\\"(?=[^"\n]*+")(?!\s+\w+\s+"[^"\n]*+"\s*[\]\n])|\\)*+"'
_ENTRY = re.compile(rf'{_GAP}(?:(\])|([^\W\d][\w.:-]*+){_GAP}(\[|{_STRING}|[^\s\[\]"#]++)|(\S)|\Z)')
_ENTITY = re.compile(r"&(?:#\d{1,7}|#[xX][0-9a-fA-F]{1,6}|\w{1,32});")
_INTEGER = re.compile(r"\+?(?:0(?=\d))*+(\d++)(?:\.0*)?")
_KEPT = {"id", "label", "name", "source", "target"}


def _read(source: GraphFile) -> GraphDraft:
    source.check_links("source ")
    text, label = source.text, source.label
    found = Collector(label)
    path: list[str] = []
    fields: dict[str, str] = {}
    graphs = opened = 0
    for key, value, line in _entries(text, label):
        if value == "[":
            path.append(key)
            limits.check_nesting(label, len(path))
            if len(path) == 2:
                fields, opened = {}, line
            elif path == ["graph"] and (graphs := graphs + 1) > 1:
                raise InputError(f"{found.where(line)}: a second graph begins. Keep one graph per file.")
        elif not key:
            if not path:
                raise InputError(f"{found.where(line)}: this ']' closes nothing. Remove it.")
            if len(path) == 2 and path[0] == "graph":
                _add(found, path[1], fields, opened)
            elif len(path) == 1 and path[0] in ("node", "edge"):
                raise InputError(f"{found.where(line)}: this {path[0]} is outside 'graph [ ]'. Move it in.")
            path.pop()
        elif len(path) == 2 and path[1] in ("node", "edge"):
            if key in _KEPT and key in fields:
                raise InputError(f"{found.where(line)}: this {path[1]} has a second {key}. Keep one.")
            fields[key] = value
        elif key == "directed" and path == ["graph"]:
            found.directed = _text(value).lower() in ("1", "true")
    if path:
        raise InputError(f"{label} ends inside {quoted(path[-1])}: a ']' is missing. Is the file cut short?")
    if not graphs:
        raise InputError(f"{label} has no 'graph [' block, so it is not GML. Check --graph-format.")
    return found.draft()


def _entries(text: str, label: str) -> Iterator[tuple[str, str, int]]:
    """Each key with its value and line. A closing bracket has an empty key."""
    line, counted_to = 1, 0
    for match in _ENTRY.finditer(text):
        if match.lastindex is None:
            return
        start = match.start(match.lastindex)
        line += text.count("\n", counted_to, start)
        counted_to = start
        _, key, value, stray = match.groups("")
        if stray:
            shown = quoted(text[start : start + 80].partition("\n")[0])
            raise InputError(
                f"{label}, line {line}: GML needs a key and a value here, not {shown}. "
                "Look for a missing value or quote."
            )
        yield key.lower(), value, line


def _add(found: Collector, kind: str, fields: dict[str, str], line: int) -> None:
    if kind == "node":
        label = _text(fields.get("label") or fields.get("name", ""))
        number = found.declare(_identifier(fields["id"], found) if "id" in fields else label, label, line)
        if fields.get("isgroup") == "1":  # yEd's.
            found.groups.add(number)
    elif kind == "edge":
        if "source" not in fields or "target" not in fields:
            raise InputError(f"{found.where(line)}: this edge lacks a source or a target. Give it both.")
        source, target = _identifier(fields["source"], found), _identifier(fields["target"], found)
        found.link(source, target, line, fields.get("directed") == "1" or None)
        if weight := fields.get("weight") or fields.get("value"):
            found.weigh(_text(weight))


def _identifier(value: str, found: Collector) -> str:
    """An id without quotes is an integer, however it is padded."""
    if value in found.numbers:
        return value
    return integer[1] if (integer := _INTEGER.fullmatch(value)) else _text(value)


def _text(value: str) -> str:
    if not value.startswith('"'):
        return value
    inner = value[1:-1].replace('\\"', '"')
    return tidy_name(_ENTITY.sub(lambda entity: html.unescape(entity[0]), inner))


FORMAT = GraphFormat(_read, lambda source: source.shows(r'(?:^|")[ \t]*+graph\s*+\['), ("gml",), (".gml",))
