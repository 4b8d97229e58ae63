"""From whatever holds the starting values to arrays in the network's order."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from node_agent.terms import reworded
from orchestrator.inputs.networks.network import Network
from orchestrator.inputs.text.decoding import decode
from orchestrator.inputs.text.files import File, read_file
from orchestrator.inputs.text.json_text import looks_like_json
from orchestrator.inputs.text.npy import NPY_MARK
from orchestrator.inputs.text.numerals import chosen_mark
from orchestrator.inputs.text.parquet import is_parquet, read_parquet
from orchestrator.inputs.text.records import record_table
from orchestrator.inputs.text.tables import Table, find_columns, readings
from orchestrator.inputs.text.workbooks import read_sheets
from orchestrator.inputs.values.gaps import settle_gaps
from orchestrator.inputs.values.json_values import from_json
from orchestrator.inputs.values.objects import from_npy, from_pairs, from_sequence, pick_components
from orchestrator.inputs.values.options import (
    DATE_ORDERS,
    ValueOptions,
    column_list,
    conditions,
    one_of,
    one_or_many,
)
from orchestrator.inputs.values.roster import Loaded, Names, order_note
from orchestrator.inputs.values.tables import fit, from_table
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import listed, quoted

_LABEL = "the values"


@dataclass(frozen=True, eq=False)
class Values:
    array: NDArray[np.float64]
    """In the network's order: shape (n,) for scalars, (n, width) for vectors. Of a log, the last time's.

    Finite, except that under `missing="skip"` a node without a value has NaN.
    """
    notes: tuple[str, ...] = ()
    """What the reader skipped or assumed, for the user to see."""
    times: tuple[str, ...] = ()
    """A log's times, in order and as the file has them."""
    earlier: Sequence[NDArray[np.float64]] = ()
    """A log's arrays before the last."""
    weights: NDArray[np.float64] | None = None
    """Under `weigh_by`: shape (cycles, n)."""

    @property
    def cycles(self) -> NDArray[np.float64]:
        """One array for each time of a log, or else the only one."""
        return np.stack([*self.earlier, self.array])


def load_values(
    source: Any,
    network: Network,
    *,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    missing: str = "refuse",
    missing_value: float | str | Iterable[float | str] = (),
    where: str | Iterable[str] | Mapping[str, Any] = (),
    time_column: Sequence[str] | None = None,
    date_order: str | None = None,
    weigh_by: str | None = None,
    range: tuple[float, float] | None = None,
) -> Values:
    """Read a path, a mapping keyed by name or by the graph's own nodes, or an array in node order."""
    options = ValueOptions(
        columns=column_list(columns),
        encoding=encoding,
        header=header,
        mark=chosen_mark(decimal),
        sheet=sheet,
        skip=one_of("--missing", missing, ("refuse", "skip")) == "skip",
        markers=frozenset(marker.casefold() for marker in one_or_many(missing_value)),
        where=conditions(where),
        time_columns=column_list(time_column),
        date_order=one_of("--date-order", date_order, DATE_ORDERS),
        weigh_by=None if weigh_by is None else str(weigh_by),
        range=range,
    )
    if isinstance(source, str | os.PathLike):
        loaded = _from_file(read_file(source), network, options)
    else:
        loaded = _from_object(source, network, options)
    loaded = settle_gaps(loaded, network, options)
    cycles, weights = _split_weights(loaded, network) if options.weigh_by else (loaded.cycles, None)
    return Values(cycles[-1], tuple(map(reworded, loaded.notes)), loaded.times, tuple(cycles[:-1]), weights)


def _split_weights(loaded: Loaded, network: Network) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    values, weights = loaded.cycles[..., :-1], loaded.cycles[..., -1]
    for cycle, node in np.argwhere(weights < 0)[:1].tolist():
        raise InputError(
            f"{loaded.label}: the node {quoted(network.names[node])}{loaded.when(cycle)} has the negative "
            f"weight {weights[cycle, node]:g}. Give --weigh-by a column of numbers from 0."
        )
    for cycle in np.flatnonzero(~(weights > 0).any(axis=1))[:1].tolist():
        raise InputError(
            f"{loaded.label}: all weights are zero{loaded.when(cycle)}, so there is no weighted mean. Give "
            "--weigh-by a column with a number above 0."
        )
    return values[..., 0] if values.shape[2] == 1 else values, weights


def _from_file(file: File, network: Network, options: ValueOptions) -> Loaded:
    names = Names(network)
    if file.is_zip:
        sheets = read_sheets(file, options.sheet, names, keep_uncalculated=True)
        table, notes = _choose_sheet(sheets, names, file.label)
        loaded = from_table(table, names, options)
        return replace(loaded, notes=notes + loaded.notes)
    if is_parquet(file):
        return from_table(read_parquet(file), names, replace(options, header=True))
    if file.data.startswith(NPY_MARK):
        counting = network.names == tuple(map(str, range(network.size)))
        notes = [] if counting else [order_note(file.label, network)]
        return pick_components(replace(from_npy(file, network, options), notes=notes), options)
    if file.suffix == ".npy":
        raise InputError(
            f"{file.label} is not a .npy file, and nothing is unpickled. Write it with numpy.save."
        )
    text = decode(file, options.encoding, network.names).content
    if looks_like_json(text) or (file.suffix == ".json" and text.lstrip().startswith(("{", "["))):
        return from_json(text, file.label, network, options)
    # The right separator is the one under which the cells name the most nodes.
    table = max(readings(text, file.label, names), key=lambda table: fit(table, names))
    return from_table(table, names, options)


def _choose_sheet(sheets: dict[str, Table], names: Names, label: str) -> tuple[Table, list[str]]:
    fitting = [title for title, table in sheets.items() if fit(table, names)[0]] or list(sheets)
    if len(fitting) > 1:
        raise InputError(
            f"{label}: the values could be on any of the sheets {listed(fitting)}. Give --sheet."
        )
    note = f"{label}: read the sheet {quoted(fitting[0])}, the only one that names the nodes."
    return sheets[fitting[0]], [note] if len(sheets) > 1 else []


def _from_object(source: Any, network: Network, options: ValueOptions) -> Loaded:
    if hasattr(source, "index") and hasattr(source, "to_numpy"):
        return _from_pandas(source, network, options)
    if isinstance(source, Mapping):
        loaded = from_pairs(source.items(), network, _LABEL, _nowhere, options)
    elif isinstance(source, Sequence) and not isinstance(source, bytes | bytearray):
        loaded = from_sequence(source, network, _LABEL, options)
    elif hasattr(source, "__array__") and np.ndim(source) > 0:
        rows = source if np.ma.is_masked(source) else np.asarray(source)
        loaded = from_sequence(rows, network, _LABEL, options)
    else:
        raise InputError(
            f"An object of type {type(source).__name__} holds no values by node. "
            "Give a path, a dict by node, or a list or array in the network's order."
        )
    return pick_components(loaded, options)


def _from_pandas(source: Any, network: Network, options: ValueOptions) -> Loaded:
    """The index says whose value each row is. A frame that is indexed otherwise is read like its CSV file."""
    if hasattr(source, "columns"):
        names, own = Names(network), set(network.originals or ())
        titles = [str(title) for title in source.columns]
        by_node = source.index.is_unique and all(key in own or str(key) in names for key in source.index)
        if not by_node or options.table_option or options.weigh_by:
            return from_table(_frame_table(source, titles), names, replace(options, header=True))
        if options.columns is not None:
            chosen = find_columns(options.columns, titles, len(titles), _LABEL, "--columns")
            source = source.iloc[:, chosen[0] if len(chosen) == 1 else chosen]
            options = replace(options, columns=None)
    pairs = zip(source.index, source.to_numpy(), strict=True)
    return pick_components(from_pairs(pairs, network, _LABEL, _nowhere, options), options)


def _frame_table(frame: Any, titles: list[str]) -> Table:
    levels = [str(title or "") for title in frame.index.names]
    keys = [list(key) if len(levels) > 1 else [key] for key in frame.index]
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    records = [key + row for key, row in zip(keys, rows, strict=True)]
    return record_table(_LABEL, levels + titles, lambda: records)


def _nowhere(_: str) -> str:
    return _LABEL
