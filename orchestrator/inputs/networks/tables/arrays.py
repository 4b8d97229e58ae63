"""Arrays, dense or sparse, and the choice among the variables of a file that holds several."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import GraphDraft, check_name, numbered, tidy_name
from orchestrator.inputs.networks.source import GraphOptions
from orchestrator.inputs.networks.tables.edge_index import read_links
from orchestrator.inputs.networks.tables.kinds import read_table
from orchestrator.inputs.networks.tables.matrices import MatrixLayout, is_matrix, matrix_draft
from orchestrator.inputs.text import titles
from orchestrator.inputs.text.records import cell_text, trimmed
from orchestrator.inputs.text.tables import Row, Table
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import listed, printable, quoted

_MATRIX_NAME = re.compile(r"a|w|.*adj.*|network|net|graph|matrix", re.IGNORECASE)
_LINKS_NAME = re.compile(r"e|edges?(?:_?(?:index|list))?|links|arcs|branch(?:es)?", re.IGNORECASE)
_WEIGHTS_NAME = re.compile(r"w|(?:edge_?)?weights?", re.IGNORECASE)


def table_of(label: str, rows: Callable[[], Iterable[Any]]) -> Table:
    def numbered_rows() -> Iterator[Row]:
        for number, row in enumerate(rows(), 1):
            if cells := trimmed(_cells(row)):
                yield number, cells

    return Table(label, "", numbered_rows)


def text_array(texts: Sequence[str]) -> NDArray[np.object_]:
    """Not of a fixed width, which one long text would impose on all."""
    return np.array(texts, dtype=object)


def _cells(row: Any) -> list[str]:
    values = row.tolist() if hasattr(row, "tolist") else row
    return [cell_text(each.decode(errors="replace") if isinstance(each, bytes) else each) for each in values]


def read_adjacency(matrix: Any, label: str, *, first: int, names: Sequence[str] = ()) -> GraphDraft:
    """A dense or a sparse matrix, whose nodes count from `first` unless they have names."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biufc":
        raise InputError(f"{label} is {_shown(matrix)}. An adjacency matrix is a square of numbers.")
    size, dense = matrix.shape[0], isinstance(matrix, np.ndarray)
    stored = int(np.count_nonzero(matrix) if dense else matrix.nnz)
    limits.check_size(label, nodes=size, links=stored // 2)
    if dense:
        rows, columns = np.nonzero(matrix)
        entries = matrix[rows, columns]
    else:
        matrix = _coordinates(matrix, label)
        rows, columns, entries = matrix.row, matrix.col, matrix.data
    if (wrong := np.flatnonzero(~np.isfinite(entries))).size:
        raise InputError(
            f"{label}, row {rows[wrong[0]] + 1}, column {columns[wrong[0]] + 1}: {entries[wrong[0]]} is "
            "not a finite number. Write 0 for no link and 1 for a link."
        )
    present = entries != 0
    pairs = np.column_stack([rows[present], columns[present]]).astype(np.int64)
    for name in names:
        check_name(name, label)
    draft = matrix_draft(
        label, list(names) or numbered(size, first), pairs, bool((entries[present] != 1).any())
    )
    if not present.all():
        draft.notes.append(f"{label}: took the entries that are 0 as no link ({np.sum(~present):,} of them).")
    return draft


def _coordinates(matrix: Any, label: str) -> Any:
    try:
        # scipy trusts a compressed matrix's offsets, and would write past its memory.
        if hasattr(matrix, "check_format"):
            if (np.diff(matrix.indptr) < 0).any():
                raise ValueError("its offsets fall")
            matrix.check_format(full_check=True)
        return matrix.tocoo()
    except ValueError as error:
        raise InputError(
            f"{label} is not a valid sparse matrix: {printable(error)}. Save it again."
        ) from None


def kind_of(array: Any, label: str) -> str | None:
    """What a two-dimensional array of numbers holds, if it is a network at all."""
    rows, columns = array.shape
    if rows == columns:
        if rows not in (2, 3) or not isinstance(array, np.ndarray):
            return "matrix"
        if is_matrix(table_of(label, lambda: array), MatrixLayout(rows, 1, None, False)):
            return "matrix"
    if not isinstance(array, np.ndarray):
        return None
    if (rows, columns) == (2, 2) and (array[:, 0] == array[:, 1]).any():
        return "edge-index"
    if rows in (2, 3) and columns > rows and _are_ends(array[:2].T):
        return "edge-index"
    return "edges" if columns in (2, 3) and _are_ends(array[:, :2]) else None


def _are_ends(ends: NDArray[Any]) -> bool:
    """Whole numbers, and not merely the zeros and ones of some other matrix."""
    if ends.dtype.kind not in "iuf" or not ends.size or not np.isfinite(ends).all():
        return False
    return bool(
        (ends.dtype.kind != "f" or (ends == np.rint(ends)).all()) and (len(ends) <= 2 or ends.max() > 1)
    )


def read_array(
    array: Any,
    label: str,
    options: GraphOptions,
    *,
    first: int = 0,
    name: str = "",
    names: Sequence[str] = (),
) -> GraphDraft:
    """`name`: the variable's, which can settle a doubt. `names`: the nodes', if it is a matrix."""
    if not isinstance(array, np.ndarray):
        options.refuse_table_options(label)
        return read_adjacency(array, label, first=first, names=names)
    array = _flattened(array)
    if array.dtype.names and array.ndim == 1:
        limits.check_size(label, links=len(array))
        return read_table(table_of(label, lambda: itertools.chain([array.dtype.names], array)), options)
    if array.ndim != 2 or not array.size:
        raise _no_network(label, array)
    limits.check_size(label, links=max(array.shape))
    square = array.shape[0] == array.shape[1]
    if array.dtype.kind not in "biufc":
        return read_table(table_of(label, lambda: array), options)
    if options.radius or options.columns or options.kind in ("adjacency-list", "positions"):
        return read_table(table_of(label, lambda: array), replace(options, header=bool(options.header)))
    kind = options.kind or ("matrix" if square and _MATRIX_NAME.fullmatch(name) else None)
    if not kind and _LINKS_NAME.fullmatch(name) and min(array.shape) > 1:
        across = "index" in name.lower() or len(array) == 2 < array.shape[1]
        kind = "edge-index" if across and len(array) <= 3 else "edges"
    if (kind := kind or kind_of(array, label)) == "matrix":
        return read_adjacency(array, label, first=first, names=names)
    links = array.T if kind == "edge-index" else array
    if kind is None or links.shape[1] < 2 or not (options.kind or _are_ends(links[:, :2])):
        raise _no_network(label, array)
    draft = read_links(label, map(_cells, links[:, :3]), "link")
    if array.shape == (2, 3) and kind == "edge-index" and not options.kind and "index" not in name:
        draft.notes.append(
            f"{label}: took each column as a link. If each row is one, give --graph-format edges."
        )
    return draft


def read_variables(
    variables: Mapping[str, Any], label: str, options: GraphOptions, *, first: int
) -> GraphDraft:
    """The network among arrays by name. A field of a structure is named `outer.inner`."""
    arrays = {name: _flattened(array) for name, array in variables.items()}
    vectors = {name: array.ravel() for name, array in arrays.items() if _is_vector(array)}
    if ends := titles.link_columns([_leaf(name) for name in vectors]):
        (left, sources), (right, targets) = (list(vectors.items())[end] for end in ends)
        if len(sources) == len(targets) and sources.dtype.kind + targets.dtype.kind != "VV":
            limits.check_size(label, links=len(sources))
            arrays = {f"{left},{right}.edge_index": np.array([sources, targets]), **arrays}
    name = _choose(arrays, label, options)
    array, shown = arrays[name], name.removesuffix(".edge_index") if "," in name else name
    labels = (
        _cells(each)
        for key, each in vectors.items()
        if each.dtype.kind in "USO" and each.shape == array.shape[:1] and titles.is_name_title(_leaf(key))
    )
    names = next((list(map(tidy_name, each)) for each in labels if len(set(each)) == len(each)), [])
    where = f"{label}, variable {quoted(shown)}" if len(variables) > 1 else label
    draft = read_array(array, where, options, first=first, name=_leaf(name), names=names)
    for key, weights in vectors.items():
        if (
            _WEIGHTS_NAME.fullmatch(_leaf(key))
            and len(weights) == len(draft.pairs)
            and draft.directed is None
        ):
            draft.weighted, draft.zero_weights = True, len(weights) - int(np.count_nonzero(weights))
    if len(variables) > 1 and options.part is None:
        draft.notes.append(f"{label}: read the variable {quoted(shown)}. For another give --graph-part.")
    return draft


def _choose(arrays: Mapping[str, Any], label: str, options: GraphOptions) -> str:
    if len(arrays) == 1 and options.part is None:
        return next(iter(arrays))
    grids = {name: array for name, array in arrays.items() if array.ndim == 2 and not _is_vector(array)}
    if options.part is not None:
        return options.choose(list(grids) or list(arrays), label, "variables", _leaf)
    square = [name for name, array in grids.items() if array.shape[0] == array.shape[1]]
    likely = [name for name in square if _MATRIX_NAME.fullmatch(_leaf(name))]
    likely += [name for name in grids if _LINKS_NAME.fullmatch(_leaf(name))]
    if options.radius:
        likely = [name for name, array in grids.items() if array.shape[1] in (2, 3) and name not in likely]
    elif not likely:
        likely = [name for name in grids if name in square or kind_of(grids[name], label)]
    if not likely:
        raise InputError(
            f"{label} holds no adjacency matrix and no list of links"
            f"{' among ' + listed(arrays) if arrays else ''}. Save one in it."
        )
    return options.choose(likely, label, "variables")


def _leaf(name: str) -> str:
    return name.rpartition(".")[2]


def _is_vector(array: Any) -> bool:
    return (
        isinstance(array, np.ndarray) and not array.dtype.names and array.size == max(array.shape, default=1)
    )


def _flattened(array: Any) -> Any:
    """A batch of one network is that network."""
    return array.squeeze() if array.ndim > 2 and isinstance(array, np.ndarray) else array


def _shown(array: Any) -> str:
    return " × ".join(f"{length:,}" for length in array.shape) or "one number"


def _no_network(label: str, array: Any) -> InputError:
    return InputError(
        f"{label} is {_shown(array)}: neither a square adjacency matrix, nor two rows or columns of node "
        "numbers. For positions give --radius; for links in a wider table, --graph-columns."
    )
