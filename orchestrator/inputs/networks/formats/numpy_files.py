"""numpy's .npy and .npz, with the sparse matrices that scipy keeps in the latter."""

import io
import re
from typing import Any

from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import GraphDraft
from orchestrator.inputs.networks.source import TABLE_KINDS, GraphFile, GraphFormat
from orchestrator.inputs.networks.tables.arrays import read_array, read_variables
from orchestrator.inputs.text.archives import members_of
from orchestrator.inputs.text.npy import NPY_MARK, view_npy
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import printable, quoted

_PICKLE = re.compile(rb"\x80[\x02-\x05]")
_ROW_PARTS = ("data", "indices", "indptr", "shape")


def _claims(source: GraphFile) -> bool:
    file = source.file
    if file.is_zip:
        names = list(members_of(file))
        return all(name.endswith(".npy") for name in names) or any(
            name.endswith("/data.pkl") for name in names
        )
    return file.data.startswith(NPY_MARK) or bool(_PICKLE.match(file.data))


def _read(source: GraphFile) -> GraphDraft:
    file, label = source.file, source.label
    if file.data.startswith(NPY_MARK):
        source.options.refuse_part(label)
        return read_array(view_npy(file.data, label), label, source.options)
    members = members_of(file) if file.is_zip else {}
    if not members or not all(name.endswith(".npy") for name in members):
        raise InputError(
            f"{label} is a pickle, which can run code and is never unpickled. Save the links with "
            "numpy.save, or the graph as GraphML."
        )
    arrays: dict[str, Any] = {}
    unread: list[InputError] = []
    for name, read in members.items():
        data = read()
        try:
            arrays[name.removesuffix(".npy")] = view_npy(data, f"{label}, variable {quoted(name[:-4])}")
        except InputError as error:  # Such as pickled labels, beside a matrix that is sound.
            unread.append(error)
    if unread and (not arrays or "format" in arrays):
        raise unread[0]
    draft = read_variables(_with_sparse(arrays, source), label, source.options, first=0)
    draft.notes += [f"Skipped: {error}" for error in unread[:1]]
    return draft


def _with_sparse(arrays: dict[str, Any], source: GraphFile) -> dict[str, Any]:
    """Join scipy's parts of a matrix, or the like under a prefix: `adj_data`, `adj_indices`, …"""
    from scipy import sparse

    try:
        if {"format", "shape", "data"} <= arrays.keys():
            limits.check_size(source.label, nodes=int(arrays["shape"].max()))
            return {"matrix": sparse.load_npz(io.BytesIO(source.file.data))}
        for prefix in [name.removesuffix("indptr") for name in arrays if name.endswith("indptr")]:
            if all(prefix + part in arrays for part in _ROW_PARTS):
                *parts, shape = (arrays.pop(prefix + part) for part in _ROW_PARTS)
                arrays[prefix.rstrip("_.") or "matrix"] = sparse.csr_array(
                    tuple(parts), tuple(shape), copy=True
                )
    except InputError:
        raise
    except Exception as error:  # Parts that do not fit raise anything from KeyError to OverflowError.
        raise InputError(
            f"{source.label} is not a valid sparse matrix ({printable(error)[:200]}). Save it again."
        ) from None
    return arrays


FORMAT = GraphFormat(_read, _claims, tables=TABLE_KINDS, has_parts=True, binary=True)
