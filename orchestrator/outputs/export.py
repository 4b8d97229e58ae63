"""W as a file, for use as the mixing matrix in other frameworks."""

import csv
import io
import json
import os
from pathlib import Path
from typing import BinaryIO, Final

import numpy as np

from orchestrator.inputs.weights.loading import NODES_FORMAT, nodes_file
from orchestrator.outputs.destinations import check_file, replacing
from orchestrator.outputs.spreadsheet import as_text
from orchestrator.runs.result import Result
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import printable

DENSE_NODES_MAX: Final = 10_000


def check_target(path: Path, nodes: int) -> None:
    """Refuse before the run what could not be written after it."""
    asked = f"--output {printable(path)}"
    if path.suffix.lower() not in (".csv", ".mtx", ".npy"):
        raise InputError(f"{asked}: end the name in .csv (links), .mtx (Matrix Market) or .npy (numpy).")
    if path.suffix.lower() == ".npy" and nodes > DENSE_NODES_MAX:
        raise InputError(f"{asked}: .npy is dense, and limited to {DENSE_NODES_MAX:,} nodes. Use .mtx.")
    check_file(path, asked)


def has_weights(result: Result) -> bool:
    """False if the run ended before each link had a finite weight."""
    return result.mu is not None and bool(np.isfinite([weight for _, _, weight in result.weights]).all())


def write_weights(result: Result, file: str | os.PathLike[str]) -> list[Path]:
    """Write W in the form that the name's ending asks for, and return the files written.

    A matrix has no names, so beside `W.mtx` or `W.npy` goes `W.nodes.json` with the node of each row.
    """
    path = Path(os.path.expanduser(file))
    check_target(path, result.nodes)
    if not has_weights(result):
        raise InputError(
            f"The run ended as {result.status} with no finite weights, so there is no W to write."
        )
    suffix = path.suffix.lower()
    if suffix == ".csv":
        with replacing(path) as target:
            _write_links(result, target)
        return [path]
    from scipy.io import mmwrite

    matrix, names = result.matrix()
    with replacing(path) as target:
        if suffix == ".npy":
            np.save(target, matrix.toarray(), allow_pickle=False)
        else:
            mmwrite(target, matrix, precision=17, symmetry="symmetric")
    order = nodes_file(path)
    with replacing(order) as target:
        target.write(json.dumps({"format": NODES_FORMAT, "nodes": names}).encode() + b"\n")
    return [path, order]


def _write_links(result: Result, target: BinaryIO) -> None:
    table = io.StringIO()
    # Quotes keep a name in one cell even where the spreadsheet splits at semicolons or tabs.
    writer = csv.writer(table, quoting=csv.QUOTE_NONNUMERIC)
    table.write("source,target,weight\r\n")
    writer.writerows((as_text(a), as_text(b), float(weight)) for a, b, weight in result.weights)
    text = table.getvalue()
    # Excel reads UTF-8 only after a byte-order mark. Other readers trip over one, so ASCII goes without.
    target.write(text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace"))
