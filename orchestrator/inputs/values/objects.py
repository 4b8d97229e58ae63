"""Values that are numbers already: mappings, arrays and .npy files."""

import math
import numbers
from collections.abc import Callable, Iterable
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.inputs import limits
from orchestrator.inputs.networks.network import Network
from orchestrator.inputs.text.files import File
from orchestrator.inputs.text.npy import view_npy
from orchestrator.inputs.text.tables import find_columns
from orchestrator.inputs.values.options import ValueOptions
from orchestrator.inputs.values.roster import SAY_SKIP, Loaded, Names, Roster
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted


def from_pairs(
    pairs: Iterable[tuple[Any, Any]],
    network: Network,
    label: str,
    locate: Callable[[str], str],
    options: ValueOptions,
) -> Loaded:
    """Keys are the graph's own nodes, or names. `locate` says where a key stands."""
    roster = Roster(Names(network), label, options.skip)
    originals = dict(zip(network.originals or (), network.names, strict=False))
    for key, value in pairs:
        name = originals.get(key) or str(key)
        where = partial(locate, name)
        if (number := roster.claim(name, where)) is None:
            continue
        array = _as_value(value, name, where, options)
        # One gap stands for a whole vector too.
        if array.ndim or np.isfinite(array):
            roster.enter(number, array)
    return roster.close([])


def from_sequence(source: Any, network: Network, label: str, options: ValueOptions) -> Loaded:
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
        if options.skip or np.isfinite(array).all():
            return Loaded(label, array[np.newaxis], [])
    numbered = {name: f"{label}, entry {place}" for place, name in enumerate(network.names, 1)}
    return from_pairs(
        zip(network.names, source, strict=True),
        _without_originals(network),
        label,
        numbered.__getitem__,
        options,
    )


def from_npy(file: File, network: Network, options: ValueOptions) -> Loaded:
    array = view_npy(file.data, file.label)
    if array.dtype.kind not in "biuf":
        raise InputError(
            f"{file.label} holds {quoted(array.dtype)} data, not real numbers. "
            "Save it with numpy.save(path, array.astype(float))."
        )
    if not 1 <= array.ndim <= 2 or not array.size:
        raise InputError(
            f"{file.label} has the shape {quoted(array.shape)}. Save one number or one row per node."
        )
    return from_sequence(array, network, file.label, options)


def pick_components(loaded: Loaded, options: ValueOptions) -> Loaded:
    """Obey the options that choose columns, where those have numbers and no titles."""
    if options.table_option:
        raise InputError(f"{loaded.label}: {options.table_option} needs a table or records. Leave it out.")
    if options.columns is None and options.weigh_by is None:
        return loaded
    table = loaded.cycles.reshape(*loaded.cycles.shape[:2], -1)
    find = partial(find_columns, titles=[], width=table.shape[2], where=loaded.label)
    weight = find([options.weigh_by], option="--weigh-by") if options.weigh_by else []
    rest = [column for column in range(table.shape[2]) if column not in weight]
    chosen = find(options.columns, option="--columns") if options.columns else rest
    if not chosen:
        raise InputError(f"{loaded.label}: --weigh-by takes the only column. Give each node a value too.")
    chosen += weight
    return replace(loaded, cycles=np.ascontiguousarray(table[..., chosen[0] if len(chosen) == 1 else chosen]))


def _without_originals(network: Network) -> Network:
    return Network(network.names, network.links)


def _is_gap(value: Any, options: ValueOptions) -> bool:
    if isinstance(value, str):
        return value.strip().casefold() in options.markers or not any(map(str.isdecimal, value))
    return value is None or value is np.ma.masked or type(value).__name__ == "NAType"


def _with_nan(value: Any, options: ValueOptions) -> Any:
    if isinstance(value, list | tuple) or (
        isinstance(value, np.ndarray) and value.ndim and (value.dtype == object or np.ma.is_masked(value))
    ):
        return [math.nan if _is_gap(each, options) else each for each in value]
    return math.nan if _is_gap(value, options) else value


def _as_value(value: Any, name: str, where: Callable[[], str], options: ValueOptions) -> NDArray[np.float64]:
    value = _with_nan(value, options) if options.skip else value
    try:
        array = np.asarray(value)
        if array.dtype == object and all(isinstance(each, numbers.Real | Decimal) for each in array.flat):
            array = array.astype(np.float64)
    except (ValueError, TypeError, OverflowError, RuntimeError):
        array = np.array(None)
    if array.dtype.kind not in "biuf" or array.ndim > 1 or array.size == 0 or np.ma.is_masked(value):
        shown = "a huge integer" if isinstance(value, int) else quoted(value)
        remedy = f" Or {SAY_SKIP}." if _is_gap(value, options) else ""
        raise InputError(
            f"{where()}: the value of {quoted(name)} is {shown}. Give a finite number, or a flat list of "
            f"them.{remedy}"
        )
    with np.errstate(over="ignore"):
        array = array.astype(np.float64)
    if not (finite := np.isfinite(array)).all() and not options.skip:
        component = f"component {int(finite.argmin()) + 1} of " if array.ndim else ""
        raise InputError(
            f"{where()}: {component}the value of {quoted(name)} is {array[~finite][0]}, not a finite number. "
            f"Correct it, or {SAY_SKIP}."
        )
    return array
