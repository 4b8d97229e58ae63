"""Nodes and links as records, the way networkx, D3, vis.js and Cytoscape put them in JSON."""

from functools import lru_cache
from typing import Any

from orchestrator.inputs.networks.draft import Collector, GraphDraft, tidy_name
from orchestrator.inputs.text import titles
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, quoted

_END_KEYS = [("source", "target"), ("from", "to"), ("Source", "Target"), ("src", "dst")]
NEIGHBOUR_KEYS = ("neighbours", "neighbors", "adjacency", "adjacencies", "adj")


def read_node_link(document: dict[str, Any], nodes: list[Any], links: list[Any], label: str) -> GraphDraft:
    found = Collector(label, "node")
    identifiers = [_declare(found, node, place) for place, node in enumerate(nodes)]
    found.unit = "link"
    found.directed = directed if isinstance(directed := document.get("directed"), bool) else None
    fields = [_unwrapped(node) if isinstance(node, dict) else {} for node in nodes]
    # In Cytoscape, a parent is a box around its children.
    parents = {str(each["parent"]) for each in fields if "parent" in each and "data" in each}
    found.groups = {found.numbers[parent] for parent in parents & found.numbers.keys()}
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
        directed = link.get("directed") if isinstance(link, dict) else None
        found.link(
            identifier(source, place),
            identifier(target, place),
            place,
            directed if isinstance(directed, bool) else None,
        )
    if links:
        return found.draft()
    found.unit = "node"
    lists = document.get("adjacency") or [
        next((each[key] for key in NEIGHBOUR_KEYS if key in each), None) for each in fields
    ]
    if not isinstance(lists, list) or len(lists) != len(nodes):
        raise InputError(
            f'{label}: "adjacency" needs one list for each of the {counted(len(nodes), "node")}.'
        )
    for place, (node, neighbours) in enumerate(zip(identifiers, lists, strict=True), 1):
        link_all(found, node, neighbours, place)
    return found.draft().folded()


def _declare(found: Collector, node: Any, place: int) -> str:
    label: Any = ""
    if isinstance(node, dict):
        node = _unwrapped(node)
        label = next((node[key] for key in ("label", "name") if isinstance(node.get(key), str | int)), "")
        node = node.get(
            "id", node.get("key", label if label and not node.keys().isdisjoint(NEIGHBOUR_KEYS) else place)
        )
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
        if len(link) == 3:
            found.weigh(link[2].get("weight") if isinstance(link[2], dict) else link[2])
        return link[0], link[1]
    if isinstance(link, dict):
        link = _unwrapped(link)
        found.weigh(link.get("weight", link.get("value")))
        if keys := _end_keys(tuple(link)):
            return link[keys[0]], link[keys[1]]
    raise InputError(
        f'{found.where(place)}: {quoted(link)} is not a link. Give it a "source" and a "target".'
    )


@lru_cache(maxsize=64)
def _end_keys(keys: tuple[str, ...]) -> tuple[str, str] | None:
    usual = next((pair for pair in _END_KEYS if pair[0] in keys and pair[1] in keys), None)
    titled = None if usual else titles.link_columns(keys) or titles.twin_columns(keys)
    return (keys[titled[0]], keys[titled[1]]) if titled else usual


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


def sorted_elements(elements: list[Any]) -> dict[str, Any]:
    """Cytoscape lists nodes and links together. Nodes may also bring their neighbours."""
    sections: dict[str, Any] = {"nodes": [], "links": []}
    for each in elements:
        is_node = isinstance(each, dict) and not each.keys().isdisjoint(("data", *NEIGHBOUR_KEYS))
        fields = _unwrapped(each) if is_node else {}
        is_node = is_node and fields.keys().isdisjoint(("source", "target")) and not _end_keys(tuple(fields))
        sections["nodes" if is_node else "links"].append(each)
    return sections


def neighbour_in(entry: Any) -> tuple[Any, Any]:
    """A name and a weight, from `b`, `[b, 0.5]` or `{"id": b, "weight": 0.5}`."""
    if isinstance(entry, dict):
        keys = ("id", "node", "name", "target", "to", "nodeTo")
        return next((entry[key] for key in keys if key in entry), None), entry.get("weight")
    return (entry[0], entry[1]) if isinstance(entry, list) and len(entry) == 2 else (entry, None)


def link_all(found: Collector, node: str, neighbours: Any, place: int) -> None:
    if not isinstance(neighbours, list | dict | None):
        raise InputError(
            f"{found.where(place)}: {quoted(neighbours)} is not a list of neighbours. Write one."
        )
    if isinstance(neighbours, dict):
        neighbours = [
            [key, rest.get("weight") if isinstance(rest, dict) else rest] for key, rest in neighbours.items()
        ]
    for entry in neighbours or ():
        # networkx names the nodes of a grid (0, 1).
        is_node = isinstance(entry, list) and _name(entry, found, place) in found.numbers
        neighbour, weight = (entry, None) if is_node else neighbour_in(entry)
        found.link(node, _name(neighbour, found, place), place)
        found.weigh(weight)
