"""Graphs in JSON: node-link as networkx, D3, vis.js and Cytoscape write it, and plain lists of links."""

from typing import Any

from orchestrator.inputs.networks.draft import Collector, Draft, tidy_name
from orchestrator.inputs.text.json_text import parse_json
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted

_END_KEYS = [("source", "target"), ("from", "to"), ("Source", "Target"), ("src", "dst")]


def read_node_link(text: str, label: str) -> Draft:
    document = parse_json(text, label)
    if isinstance(document, list):
        document = {"links": document}
    for wrapper in ("graph", "elements"):
        if isinstance(document, dict) and "nodes" not in document and isinstance(document.get(wrapper), dict):
            document = {**document, **document[wrapper]}
    nodes, links = _sections(document, label)
    found = Collector(label, "node")
    identifiers = [_declare(found, node, place) for place, node in enumerate(nodes)]
    found.unit = "link"
    found.directed = document.get("directed") is True
    # D3 refers to a node by its place in the list, even where nodes have names as ids.
    by_place = bool(identifiers) and not any(name.lstrip("-").isdecimal() for name in identifiers)
    labels = list(found.labels.values())
    by_label = dict(zip(labels, identifiers, strict=True)) if len(set(labels)) == len(labels) else {}
    # Without ids, a string can only be a name, even one that looks like a place.
    has_ids = any(not isinstance(node, dict) or {"id", "key"} & _unwrapped(node).keys() for node in nodes)

    def identifier(end: Any, place: int) -> str:
        if by_place and type(end) is int and 0 <= end < len(identifiers):
            return identifiers[end]
        name = _name(end, found, place)
        return by_label.get(name, name) if isinstance(end, str) and not has_ids else name

    for place, link in enumerate(links, 1):
        source, target = _ends(link, found, place)
        found.link(identifier(source, place), identifier(target, place), place)
    return found.draft()


def _sections(document: Any, label: str) -> tuple[list[Any], list[Any]]:
    if isinstance(document, dict):
        nodes = document.get("nodes", [])
        if isinstance(nodes, dict):
            nodes = [{**(rest if isinstance(rest, dict) else {}), "id": key} for key, rest in nodes.items()]
        lists = [document[key] for key in ("links", "edges") if isinstance(document.get(key), list)]
        if len(lists) == 2 and all(lists) and lists[0] != lists[1]:
            raise InputError(f'{label} has both "links" and "edges", and they differ. Keep one.')
        if lists and isinstance(nodes, list):
            return nodes, max(lists, key=len)
    raise InputError(
        f'{label} is JSON, but not node-link: it needs a list "links" or "edges", beside "nodes". '
        "networkx.node_link_data writes that form."
    )


def _declare(found: Collector, node: Any, place: int) -> str:
    label: Any = ""
    if isinstance(node, dict):
        node = _unwrapped(node)
        label = next((node[key] for key in ("label", "name") if isinstance(node.get(key), str | int)), "")
        node = node.get("id", node.get("key", place))
    identifier = _name(node, found, place + 1)
    found.declare(identifier, str(label), place + 1)
    return identifier


def _unwrapped(entry: dict[str, Any]) -> dict[str, Any]:
    """Cytoscape keeps the fields under "data", and graphology some under "attributes"."""
    for wrapper in ("data", "attributes"):
        if isinstance(entry.get(wrapper), dict):
            entry = {**entry[wrapper], **entry}
    return entry


def _ends(link: Any, found: Collector, place: int) -> tuple[Any, Any]:
    if isinstance(link, list) and 2 <= len(link) <= 3:
        found.weighted |= len(link) == 3
        return link[0], link[1]
    if isinstance(link, dict):
        link = _unwrapped(link)
        found.weighted |= "weight" in link or "value" in link
        for source, target in _END_KEYS:
            if source in link and target in link:
                return link[source], link[target]
    raise InputError(
        f'{found.where(place)}: {quoted(link)} is not a link. Give it a "source" and a "target".'
    )


def _name(value: Any, found: Collector, place: int) -> str:
    if isinstance(value, dict):  # D3 replaces a link's ends with the nodes themselves.
        value = value.get("id", value.get("index"))
    if isinstance(value, str):
        return tidy_name(value)
    if value is None or isinstance(value, dict):
        raise InputError(f"{found.where(place)}: an id is null or missing. Write a string or a number.")
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(_as_tuples(value))


def _as_tuples(value: Any) -> Any:
    """networkx writes the node (0, 1) as [0, 1]."""
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value
