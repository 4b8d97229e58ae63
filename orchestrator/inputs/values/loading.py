"""From whatever holds the starting values to one array in the network's order."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.inputs.networks.network import Network
from orchestrator.inputs.text.decoding import decode
from orchestrator.inputs.text.files import File, read_file
from orchestrator.inputs.text.json_text import looks_like_json
from orchestrator.inputs.text.numerals import chosen_mark
from orchestrator.inputs.text.tables import Table, find_columns, readings
from orchestrator.inputs.text.workbooks import read_sheets
from orchestrator.inputs.values.roster import Names
from orchestrator.inputs.values.value_json import from_json, order_note
from orchestrator.inputs.values.value_objects import (
    Loaded,
    from_npy,
    from_pairs,
    from_sequence,
    pick_components,
)
from orchestrator.inputs.values.value_tables import fit, from_table
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import listed, quoted

_LABEL = "the values"


@dataclass(frozen=True, eq=False)
class Values:
    array: NDArray[np.float64]
    """Finite, in the network's order: shape (n,) for scalars, (n, width) for vectors."""
    notes: tuple[str, ...] = ()
    """What the reader skipped or assumed, for the user to see."""


def load_values(
    source: Any,
    network: Network,
    *,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Values:
    """Read a path, a mapping keyed by name or by the graph's own nodes, or an array in node order."""
    mark = chosen_mark(decimal)
    columns = (columns.split(",") if isinstance(columns, str) else columns) or None
    if isinstance(source, str | os.PathLike):
        array, notes = _from_file(read_file(source), network, columns, encoding, header, mark, sheet)
    else:
        array, notes = _from_object(source, network, columns)
    return Values(array, tuple(notes))


def _from_file(
    file: File,
    network: Network,
    columns: Sequence[str] | None,
    encoding: str | None,
    header: bool | None,
    mark: str | None,
    sheet: str | None,
) -> Loaded:
    names = Names(network)
    if file.is_zip:
        table, notes = _choose_sheet(read_sheets(file, sheet, names), names, file.label)
        array, more = from_table(table, names, columns, header, mark)
        return array, notes + more
    if file.data.startswith(b"\x93NUMPY"):
        array, _ = from_npy(file, network)
        counting = network.names == tuple(map(str, range(network.size)))
        return pick_components(array, columns, file.label), [] if counting else [
            order_note(file.label, network)
        ]
    if file.suffix == ".npy":
        raise InputError(
            f"{file.label} is not a .npy file, and nothing is unpickled. Write it with numpy.save."
        )
    text = decode(file, encoding, network.names).content
    if looks_like_json(text) or (file.suffix == ".json" and text.lstrip().startswith(("{", "["))):
        return from_json(text, file.label, network, columns, mark)
    # The right separator is the one under which the cells name the most nodes.
    table = max(readings(text, file.label, names), key=lambda table: fit(table, names))
    return from_table(table, names, columns, header, mark)


def _choose_sheet(sheets: dict[str, Table], names: Names, label: str) -> tuple[Table, list[str]]:
    fitting = [title for title, table in sheets.items() if fit(table, names)[0]] or list(sheets)
    if len(fitting) > 1:
        raise InputError(
            f"{label}: the values could be on any of the sheets {listed(fitting)}. Give --sheet."
        )
    note = f"{label}: read the sheet {quoted(fitting[0])}, the only one that names the nodes."
    return sheets[fitting[0]], [note] if len(sheets) > 1 else []


def _from_object(source: Any, network: Network, columns: Sequence[str] | None) -> Loaded:
    if hasattr(source, "index") and hasattr(source, "to_numpy"):
        # A pandas object's index says whose value each row is; as a plain array it would lose that.
        if columns is not None and hasattr(source, "columns"):
            named = [str(title) for title in source.columns]
            chosen = find_columns(columns, named, len(named), _LABEL, "--columns")
            source, columns = source.iloc[:, chosen[0] if len(chosen) == 1 else chosen], None
        array, notes = from_pairs(
            zip(source.index, source.to_numpy(), strict=True), network, _LABEL, _nowhere
        )
    elif isinstance(source, Mapping):
        array, notes = from_pairs(source.items(), network, _LABEL, _nowhere)
    elif isinstance(source, Sequence) and not isinstance(source, bytes | bytearray):
        array, notes = from_sequence(source, network, _LABEL)
    elif hasattr(source, "__array__") and np.ndim(source) > 0:
        rows = source if np.ma.is_masked(source) else np.asarray(source)
        array, notes = from_sequence(rows, network, _LABEL)
    else:
        raise InputError(
            f"An object of type {type(source).__name__} holds no values by node. "
            "Give a path, a dict by node, or a list or array in the network's order."
        )
    return pick_components(array, columns, _LABEL), notes


def _nowhere(_: str) -> str:
    return _LABEL
