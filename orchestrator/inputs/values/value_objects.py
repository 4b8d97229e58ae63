"""Values that are numbers already: mappings, arrays and .npy files."""

import io
import math
import numbers
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.inputs import limits
from orchestrator.inputs.networks.network import Network
from orchestrator.inputs.text.files import File
from orchestrator.inputs.text.tables import find_columns
from orchestrator.inputs.values.roster import Names, Roster
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import printable, quoted

Loaded = tuple[NDArray[np.float64], list[str]]


def from_pairs(
    pairs: Iterable[tuple[Any, Any]], network: Network, label: str, locate: Callable[[str], str]
) -> Loaded:
    """Keys are the graph's own nodes, or names. `locate` says where a key stands."""
    roster = Roster(Names(network), label)
    originals = dict(zip(network.originals or (), network.names, strict=False))
    for key, value in pairs:
        name = originals.get(key) or str(key)
        where = partial(locate, name)
        if (number := roster.claim(name, where)) is not None:
            roster.enter(number, _as_value(value, name, where))
    return roster.close()


def from_sequence(source: Any, network: Network, label: str) -> Loaded:
    if len(source) != network.size:
        turned = getattr(source, "shape", ())[1:] == (network.size,)
        remedy = (
            "Transpose it." if turned else "Give one per node, in the network's order, or give them by name."
        )
        raise InputError(f"{label}: {len(source):,} values for {network.size:,} nodes. {remedy}")
    if type(source) is np.ndarray and source.dtype.kind in "biuf" and source.ndim <= 2 and source.size:
        limits.check_numbers(label, source.size)
        with np.errstate(over="ignore"):
            array = np.array(source, dtype=np.float64, order="C")
        if np.isfinite(array).all():
            return array, []
    numbered = {name: f"{label}, entry {place}" for place, name in enumerate(network.names, 1)}
    return from_pairs(
        zip(network.names, source, strict=True), _without_originals(network), label, numbered.__getitem__
    )


def from_npy(file: File, network: Network) -> Loaded:
    """Only the header is parsed; the numbers are viewed in place, so nothing can be unpickled."""
    stream = io.BytesIO(file.data)
    try:
        first_version = np.lib.format.read_magic(stream) == (1, 0)
        read_header = (
            np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
        )
        shape, by_column, kind = read_header(stream)
    except Exception as error:  # The header is Python source, and fails in as many ways.
        raise InputError(
            f"{file.label} is not a valid .npy file ({printable(error)[:200]}). Save it again."
        ) from None
    if kind.kind not in "biuf":
        raise InputError(
            f"{file.label} holds {quoted(kind)} data, not real numbers; objects are never unpickled. "
            "Save it with numpy.save(path, array.astype(float))."
        )
    if not 1 <= len(shape) <= 2 or min(shape) < 1:
        raise InputError(f"{file.label} has the shape {quoted(shape)}. Save one number or one row per node.")
    limits.check_numbers(file.label, math.prod(shape))
    if math.prod(shape) * kind.itemsize != len(file.data) - stream.tell():
        raise InputError(f"{file.label} is cut short, or holds more than one array. Save it again.")
    array = np.frombuffer(file.data, kind, offset=stream.tell()).reshape(
        shape, order="F" if by_column else "C"
    )
    return from_sequence(array, network, file.label)


def pick_components(
    array: NDArray[np.float64], columns: Sequence[str] | None, label: str
) -> NDArray[np.float64]:
    if columns is None:
        return array
    table = array.reshape(len(array), -1)
    chosen = find_columns(columns, [], table.shape[1], label, "--columns")
    return np.ascontiguousarray(table[:, chosen[0] if len(chosen) == 1 else chosen])


def _without_originals(network: Network) -> Network:
    return Network(network.names, network.links)


def _as_value(value: Any, name: str, where: Callable[[], str]) -> NDArray[np.float64]:
    try:
        array = np.asarray(value)
        if array.dtype == object and all(isinstance(each, numbers.Real | Decimal) for each in array.flat):
            array = array.astype(np.float64)
    except (ValueError, TypeError, OverflowError, RuntimeError):
        array = np.array(None)
    if array.dtype.kind not in "biuf" or array.ndim > 1 or array.size == 0 or np.ma.is_masked(value):
        shown = "a huge integer" if isinstance(value, int) else quoted(value)
        raise InputError(
            f"{where()}: the value of {quoted(name)} is {shown}. Give a finite number, or a flat list of "
            "them."
        )
    with np.errstate(over="ignore"):
        array = array.astype(np.float64)
    if not (finite := np.isfinite(array)).all():
        component = f"component {int(finite.argmin()) + 1} of " if array.ndim else ""
        raise InputError(
            f"{where()}: {component}the value of {quoted(name)} is {array[~finite][0]}, not a finite number. "
            "Correct it."
        )
    return array
