"""W from a file that `weights --output` wrote, from a matrix, or from a mapping of pairs of nodes."""

import itertools
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from orchestrator.inputs.networks.network import Network
from orchestrator.inputs.text import numerals, tables
from orchestrator.inputs.text.decoding import decode
from orchestrator.inputs.text.files import File, read_file
from orchestrator.inputs.text.json_text import parse_json
from orchestrator.inputs.text.matrix_market import parse_matrix_market
from orchestrator.inputs.text.npy import NPY_MARK, view_npy
from orchestrator.inputs.values.roster import Names
from orchestrator.inputs.weights.checks import Entries, Floats, Numbers, link_weights
from orchestrator.outputs.spreadsheet import as_text
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, quoted, suggestion

NODES_FORMAT = 1


def nodes_file(matrix_file: Path) -> Path:
    """A matrix has no names, so this file beside it gives the node of each row."""
    return matrix_file.with_suffix(".nodes.json")


def load_weights(source: Any, network: Network, encoding: str | None, notes: list[str]) -> Floats:
    """The checked weights, in the order of `network.links`."""
    if isinstance(source, str | os.PathLike):
        entries = _from_file(Path(os.path.expanduser(source)), network, encoding, notes)
    elif isinstance(source, Mapping) and not scipy.sparse.issparse(source):
        entries = _from_mapping(source, network)
    else:
        entries = _from_matrix(source, np.arange(network.size), "weights")
    return link_weights(entries, network)


def _from_file(path: Path, network: Network, encoding: str | None, notes: list[str]) -> Entries:
    file = read_file(path)
    if file.data.startswith(NPY_MARK):
        matrix: Any = view_npy(file.data, file.label)
    else:
        text = decode(file, encoding, network.names).content
        if file.suffix != ".mtx" and not text.lstrip("% ").lower().startswith("matrixmarket"):
            return _from_table(text, file, network)
        matrix, mirrored = parse_matrix_market(text, file.label)
        if mirrored:
            matrix = matrix + matrix.T - scipy.sparse.diags_array(matrix.diagonal())
    beside = nodes_file(path if path.suffix.lower() == file.suffix else path.with_suffix(""))
    if os.path.lexists(beside):
        return _from_matrix(matrix, _order(read_file(beside), network), file.label)
    notes.append(f"{file.label}: no {quoted(beside.name)} names its rows, so they count in the nodes' order.")
    return _from_matrix(matrix, np.arange(network.size), file.label)


def _order(file: File, network: Network) -> Numbers:
    stored = parse_json(decode(file, None).content, file.label)
    match stored:
        case {"format": int(version), "nodes": list(names)} if version == NODES_FORMAT:
            find = _finder(network)
            order = np.array([find(str(name), file.label) for name in names], dtype=np.int64)
        case _:
            raise InputError(
                f'{file.label} is not of the form {{"format": {NODES_FORMAT}, "nodes": [...]}}. '
                "Write W again with `schatten weights --output`."
            )
    counts = np.bincount(order, minlength=network.size)
    for node in np.flatnonzero(counts != 1)[:1].tolist():
        raise InputError(
            f"{file.label} names {quoted(network.names[node])} {counted(counts[node], 'time')}. "
            "Give the network that W was made for."
        )
    return order


def _from_matrix(matrix: Any, order: Numbers, label: str) -> Entries:
    try:
        array = matrix if scipy.sparse.issparse(matrix) else np.asarray(matrix)
    except (ValueError, TypeError, RuntimeError):
        array = np.asarray(None)
    if array.dtype.kind not in "fiu" or array.ndim != 2:
        raise InputError(
            f"{label} is not a matrix of real numbers. Give W as a matrix in the nodes' order, as a file "
            "from `schatten weights --output`, or in Python as a mapping from pairs of nodes."
        )
    if array.shape != (len(order), len(order)):
        raise InputError(
            f"{label} is {array.shape[0]:,} × {array.shape[1]:,}, but the network has "
            f"{counted(len(order), 'node')}. Give the network that W was made for."
        )
    stored = scipy.sparse.coo_array(array.astype(np.float64))
    stored.sum_duplicates()
    return Entries(label, order[stored.row], order[stored.col], stored.data, whole=True)


def _from_mapping(source: Mapping[Any, Any], network: Network) -> Entries:
    find = _finder(network)

    def entry(pair: Any, weight: Any) -> tuple[str, int, int, float]:
        where = f"weights[{quoted(pair)}]"
        if not (isinstance(pair, tuple | frozenset) and len(pair) == 2 and isinstance(weight, numbers.Real)):
            raise InputError(f"{where} is {quoted(weight)}. Map each pair of nodes, (a, b), to a number.")
        a, b = (find(str(node), where) for node in pair)
        try:
            return where, a, b, float(weight)
        except OverflowError:
            return where, a, b, np.inf

    return _from_pairs(itertools.starmap(entry, source.items()), "weights")


def _from_table(text: str, file: File, network: Network) -> Entries:
    table = tables.readings(text, file.label, Names(network))[0]
    titled = not table.head or not numerals.is_reading(table.head[0][1][-1])
    rows = [(table.where(line), cells) for line, cells in itertools.islice(table.rows(), titled, None)]
    for where, cells in rows:
        if len(cells) != 3 or not numerals.is_number(cells[2]):
            raise InputError(
                f"{where}: {quoted(' '.join(cells))} is not two nodes and a weight. Give a .csv, .mtx or "
                ".npy file as `schatten weights --output` writes it."
            )
    # No weight reaches a thousand, so a comma is a decimal mark.
    mark = "," if any("," in cells[2] for _, cells in rows) else "."
    find, exported = _finder(network), {as_text(name).strip(): name for name in network.names}
    return _from_pairs(
        (
            (where, find(exported.get(a, a), where), find(exported.get(b, b), where), numerals.parse(w, mark))
            for where, (a, b, w) in rows
        ),
        file.label,
    )


def _from_pairs(pairs: Iterable[tuple[str, int, int, float]], label: str) -> Entries:
    found: dict[tuple[int, int], float] = {}
    for where, a, b, weight in pairs:
        if (a, b) in found:
            raise InputError(f"{where}: these nodes have a weight already. Keep one.")
        found[a, b] = weight
    rows, columns = np.array(list(found), dtype=np.int64).reshape(-1, 2).T
    return Entries(label, rows, columns, np.array(list(found.values()), dtype=np.float64), whole=False)


def _finder(network: Network) -> Callable[[str, str], int]:
    """A function from a node's name, and where it stands, to its number."""
    names = Names(network)

    def find(text: str, where: str) -> int:
        name = names.find(text)
        if name is None or name not in network.numbers:
            raise InputError(
                f"{where}: the network has no node {quoted(text)}.{suggestion(text, network.names)} "
                "Give the network that W was made for."
            )
        return network.numbers[name]

    return find
