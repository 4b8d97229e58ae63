"""Values in JSON: an object by name, a list in node order, or records."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from orchestrator.inputs.networks.network import Network
from orchestrator.inputs.text import titles
from orchestrator.inputs.text.json_text import locate, parse_json
from orchestrator.inputs.text.numerals import is_number, is_reading, parse
from orchestrator.inputs.text.tables import find_columns
from orchestrator.inputs.values.roster import Names
from orchestrator.inputs.values.value_objects import Loaded, from_pairs, from_sequence, pick_components
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import listed, quoted

_WRAPPERS = ("values", "estimates", "readings", "data", "nodes")


def from_json(
    text: str, label: str, network: Network, columns: Sequence[str] | None, mark: str | None
) -> Loaded:
    names = Names(network)
    document = _unwrap(parse_json(text, label), names)
    notes: list[str] = []
    if isinstance(document, dict):
        pairs = list(document.items())
    elif not isinstance(document, list) or not document:
        raise InputError(f'{label} holds no values. Write an object such as {{"name": 1.5}}, or a list.')
    elif all(isinstance(entry, dict) for entry in document):
        pairs = _name_records(document, names, label)
    elif all(isinstance(entry, list) and entry and _is_name(entry[0], names) for entry in document):
        pairs = [(entry[0], entry[1] if len(entry) == 2 else entry[1:]) for entry in document]
    else:
        if columns is None and _could_be_pairs(document, names):
            raise InputError(
                f"{label}: each list's first number could be a node's name or part of its value. Write an "
                "object by name, or give --columns to take the lists as vectors in the network's order."
            )
        array, _ = from_sequence([_numbers(entry, mark) for entry in document], network, label)
        return pick_components(array, columns, label), [order_note(label, network)]
    if pairs and all(isinstance(value, dict) for _, value in pairs):
        pairs, notes = _pick_fields(pairs, columns, label)
        columns = None
    pairs = [(name, _numbers(value, mark)) for name, value in pairs]
    by_name = Network(network.names, network.links, left_out=network.left_out)
    array, more = from_pairs(pairs, by_name, label, partial(locate, text, label))
    return pick_components(array, columns, label), notes + more


def order_note(label: str, network: Network) -> str:
    return f"{label} has no names, so its values go to the nodes in their order: {listed(network.names, 3)}."


def _unwrap(document: Any, names: Names) -> Any:
    while isinstance(document, dict) and document and not any(key in names for key in document):
        inner = [key for key in _WRAPPERS if isinstance(document.get(key), dict | list)]
        parts = list(document.values())
        # Where names stand in a list of their own, the values alone would lose them.
        beside = any(
            isinstance(document[key], dict | list) and (key == "index" or titles.is_name_title(key))
            for key in document.keys() - inner[:1]
        )
        listing = next((key for key in document if _lists_names(key, document[key], names)), None)
        if inner and listing not in (None, inner[0]) and len(document[listing]) == len(document[inner[0]]):
            return [
                [str(name), value] for name, value in zip(document[listing], document[inner[0]], strict=True)
            ]
        if inner and not beside and listing is None:
            document = document[inner[0]]
        elif all(isinstance(part, dict) for part in parts) and (
            any(map(titles.is_name_title, document)) or any(key in names for key in parts[0])
        ):
            # pandas writes one object per column.
            rows = dict.fromkeys(name for part in parts for name in part)
            records = {name: {title: part.get(name) for title, part in document.items()} for name in rows}
            # Where a column holds names, the keys are only row numbers.
            return list(records.values()) if any(map(titles.is_name_title, document)) else records
        elif len(parts) == 1 and isinstance(parts[0], dict | list):
            document = parts[0]
        else:
            break
    return document


def _lists_names(key: str, part: Any, names: Names) -> bool:
    if not isinstance(part, list) or not all(isinstance(each, str | int) for each in part):
        return False
    titled = key in ("index", "order") or titles.is_name_title(key)
    return any((titled or isinstance(each, str)) and str(each) in names for each in part) and (
        titled or key not in _WRAPPERS
    )


def _is_name(first: Any, names: Names) -> bool:
    return isinstance(first, str) and (first in names or not is_number(first))


def _could_be_pairs(document: list[Any], names: Names) -> bool:
    if not all(isinstance(entry, list) and len(entry) > 1 and type(entry[0]) is int for entry in document):
        return False
    return {str(entry[0]) for entry in document} == set(names.network.names)


def _name_records(records: list[dict[str, Any]], names: Names, label: str) -> list[tuple[Any, Any]]:
    def fit(key: str) -> tuple[bool, bool, int]:
        cells = [record.get(key) for record in records]
        matches = len({str(cell) for cell in cells if str(cell) in names})
        return matches > 0, titles.is_name_title(key) or isinstance(cells[0], str), matches

    key = max(list(records[0])[:100], key=fit, default=None)
    if key is None or not any(fit(key)[:2]):
        raise InputError(f'{label}: no field of the records names a node. Give each record a "node".')
    for place, record in enumerate(records, 1):
        if not isinstance(record.get(key), str | int | float):
            raise InputError(f"{label}, record {place} has no {quoted(key)}. Give it its node's name.")
    return [
        (record[key], {field: cell for field, cell in record.items() if field != key}) for record in records
    ]


def _pick_fields(
    pairs: list[tuple[Any, Any]], columns: Sequence[str] | None, label: str
) -> tuple[list[tuple[Any, Any]], list[str]]:
    fields = list(dict.fromkeys(field for _, record in pairs for field in record))
    notes = []
    if columns is not None:
        chosen = [fields[place] for place in find_columns(columns, fields, len(fields), label, "--columns")]
    else:
        numeric = {field for _, record in pairs for field, cell in record.items() if _is_numeric(cell)}
        chosen = [field for field in fields if field in numeric and not titles.is_name_title(field)]
        if not chosen:
            raise InputError(
                f"{label}: none of the fields {listed(fields)} holds numbers. Add one that does."
            )
        if len(fields) > 1:
            notes.append(f"{label}: took the values from {listed(chosen)}. Choose others with --columns.")
    if len(chosen) == 1:
        return [(name, record.get(chosen[0])) for name, record in pairs], notes
    return [(name, [record.get(field) for field in chosen]) for name, record in pairs], notes


def _is_numeric(cell: Any) -> bool:
    if isinstance(cell, list):
        return any(map(_is_numeric, cell))
    return type(cell) in (int, float) or (isinstance(cell, str) and is_reading(cell))


def _numbers(value: Any, mark: str | None) -> Any:
    """Numbers in quotes become numbers. `true` becomes text, so that it is refused and not read as 1."""
    if isinstance(value, list):
        return value if set(map(type, value)) <= {int, float} else [_numbers(each, mark) for each in value]
    if isinstance(value, str):
        readings = {number for each in mark or ".," if (number := parse(value.strip(), each)) == number}
        if len(readings) == 2 and "," not in value:
            return parse(value.strip(), ".")
        return readings.pop() if len(readings) == 1 else value
    if value is None:
        return "null"
    return str(value).lower() if isinstance(value, bool) else value
