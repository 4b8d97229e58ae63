"""Values in JSON: an object by name, a list in node order, or records."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from orchestrator.inputs import limits
from orchestrator.inputs.networks.network import Network
from orchestrator.inputs.text import titles
from orchestrator.inputs.text.json_text import locate, parse_json
from orchestrator.inputs.text.numerals import is_number, is_reading, parse
from orchestrator.inputs.text.records import record_table
from orchestrator.inputs.text.tables import find_columns
from orchestrator.inputs.values.objects import from_pairs, from_sequence, pick_components
from orchestrator.inputs.values.options import ValueOptions
from orchestrator.inputs.values.roster import Loaded, Names, order_note
from orchestrator.inputs.values.tables import from_table
from orchestrator.inputs.values.units import split_unit
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import listed, quoted

_WRAPPERS = ("values", "estimates", "readings", "data", "nodes")


def from_json(text: str, label: str, network: Network, options: ValueOptions) -> Loaded:
    names, columns, mark = Names(network), options.columns, options.mark
    document = _unwrap(parse_json(text, label), names)
    notes: list[str] = []
    if (records := _as_records(document)) and _needs_table(records, document, names, options):
        fields = list(dict.fromkeys(field for record in records for field in record))
        limits.check_numbers(label, len(fields) * len(records))
        table = record_table(
            label, fields, lambda: ([each.get(field) for field in fields] for each in records)
        )
        return from_table(table, names, replace(options, header=True))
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
        loaded = from_sequence([_numbers(entry, mark) for entry in document], network, label, options)
        return pick_components(replace(loaded, notes=[order_note(label, network)]), options)
    if pairs and all(isinstance(value, dict) for _, value in pairs):
        pairs, notes = _pick_fields(pairs, columns, label)
        options = replace(options, columns=None)
    pairs = [(name, _numbers(value, mark)) for name, value in pairs]
    by_name = Network(network.names, network.links, left_out=network.left_out)
    loaded = from_pairs(pairs, by_name, label, partial(locate, text, label), options)
    return pick_components(replace(loaded, notes=notes + loaded.notes), options)


def _as_records(document: Any) -> list[dict[str, Any]]:
    if isinstance(document, dict):
        parts = (
            (name, part if isinstance(part, dict) else {"value": part}) for name, part in document.items()
        )
        return [{"": name, **part} for name, part in parts]
    return document if isinstance(document, list) and all(isinstance(each, dict) for each in document) else []


def _needs_table(records: list[dict[str, Any]], document: Any, names: Names, options: ValueOptions) -> bool:
    """Whether the records are a log, have units, or are to be chosen or weighed by a field."""
    by_name = isinstance(document, dict) and all(key in names for key in document)
    fielded = not by_name or all(isinstance(each, dict) for each in document.values())
    if fielded and (options.table_option or options.weigh_by):
        return True
    first = records[0]
    if not by_name and (len(records) > len(names) or sum(field in names for field in first) > 1):
        return True
    texts = [cell for cell in first.values() if isinstance(cell, str) and cell not in names]
    has_number = any(type(cell) in (int, float, list) for cell in first.values())
    return not has_number and any(split_unit(cell)[1] for cell in texts)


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
