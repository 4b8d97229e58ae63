"""Readings that are missing: marked so, out of range, or suspect of being a marker."""

import numpy as np
from numpy.typing import NDArray

from orchestrator.inputs.networks.network import Network
from orchestrator.inputs.values.options import ValueOptions
from orchestrator.inputs.values.roster import SAY_SKIP, Loaded
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, listed, quoted

_NINES = [
    float("9" * digits + tail) for digits in range(2, 10) for tail in ("", ".9", ".99", ".999", ".9999")
]
# Besides nines: a thermometer's "disconnected", the ends of integer types, and formats' fill values.
_CODES = [127, 999.25, 7777, 8888, 32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1]
_FILLS = [1e20, 1e30, 1e35, 1e36, 1e37, 1e38, 9.96921e36, 3.4e38, 3.4028235e38]
_MARKERS_NOTED = 3


def settle_gaps(loaded: Loaded, network: Network, options: ValueOptions) -> Loaded:
    """Make each node's value whole or all NaN, and drop the times at which no node has one."""
    numbers = loaded.cycles.reshape(*loaded.cycles.shape[:2], -1)
    values = numbers[..., :-1] if options.weigh_by else numbers
    missing = np.asarray(~np.isfinite(numbers).all(axis=2))
    found = [(np.isin(numbers, _as_stored(list(options.marker_numbers))), "marks a missing reading")]
    if options.range:
        low, high = options.range
        found.append(((values < low) | (values > high), f"is outside --range {_plain(low)}:{_plain(high)}"))
    for unusable, why in found:
        if unusable.any() and not options.skip:
            cycle, node, component = np.unravel_index(unusable.argmax(), unusable.shape)
            raise InputError(
                f"{loaded.label}: the node {quoted(network.names[node])}{loaded.when(int(cycle))} has "
                f"{_plain(numbers[cycle, node, component])}, which {why}. Correct it, or {SAY_SKIP}."
            )
        missing |= unusable.any(axis=2)
    if missing.all():
        raise InputError(f"{loaded.label}: no node has a usable value. Check that this is the right column.")
    numbers[missing] = np.nan
    notes = [*loaded.notes, *_marker_notes(numbers, loaded.label, network)]
    kept = np.asarray(~missing.all(axis=1))
    if not kept.all():
        empty = [time for time, used in zip(loaded.times, kept, strict=True) if not used]
        notes.append(
            f"{loaded.label}: left out {counted(len(empty), 'time')} with no value: {listed(empty)}."
        )
    if missing[kept].any():
        lacking = [network.names[node] for node in np.flatnonzero(missing[kept].any(axis=0))]
        often = f" at {missing[kept].any(axis=1).sum():,} of the times" if loaded.times else ""
        notes.append(
            f"{loaded.label}: no usable value for {counted(len(lacking), 'node')}{often}: {listed(lacking)}. "
            "A node without one relays, and counts for nothing."
        )
    cycles = numbers.reshape(loaded.cycles.shape)
    times = tuple(time for time, used in zip(loaded.times, kept, strict=False) if used)
    return Loaded(loaded.label, cycles if kept.all() else cycles[kept], notes, times)


def _as_stored(markers: list[float]) -> NDArray[np.float64]:
    """Each number also as float32 holds it, which is how arrays and Parquet files often do."""
    with np.errstate(over="ignore"):
        return np.concatenate([markers, np.array(markers, dtype=np.float32)])


def _plain(number: float) -> str:
    return repr(float(number)).removesuffix(".0")


def _marker_notes(numbers: NDArray[np.float64], label: str, network: Network) -> list[str]:
    suspect = np.isin(np.abs(numbers), _as_stored(_NINES + _CODES + _FILLS))
    holders: dict[float, set[int]] = {}
    for component in np.flatnonzero(suspect.any(axis=(0, 1))):
        column, marked = numbers[..., component], suspect[..., component]
        others = column[~marked & np.isfinite(column)]
        for marker in np.unique(column[marked]).tolist():
            if _is_far(marker, others):
                holders.setdefault(marker, set()).update(
                    np.flatnonzero((column == marker).any(axis=0)).tolist()
                )
        if len(holders) >= _MARKERS_NOTED:
            break
    return [
        f"{label}: {_plain(marker)}, at {listed([network.names[node] for node in sorted(nodes)])}, is far "
        "from the other values and was taken as a reading. If it marks a missing one, give --missing-value "
        f"{_plain(marker)} --missing skip."
        for marker, nodes in holders.items()
    ]


def _is_far(marker: float, others: NDArray[np.float64]) -> bool:
    """The only negative number, or beyond Tukey's outer fences and not merely the end of a long tail."""
    if marker < 0 and not (others < 0).any():
        return True
    if not others.size:
        return False
    low, high = np.quantile(others, [0.25, 0.75], method="nearest").tolist()
    lonely = not (np.abs(others - marker) < abs(marker) / 10).any()
    return lonely and not low - 3 * (high - low) <= marker <= high + 3 * (high - low)
