"""From a graph as a reader found it to a connected, simple `Network`."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from node_agent.terms import reworded
from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import GraphDraft
from orchestrator.inputs.networks.network import Network
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, listed

_PARTS_SHOWN = 8


def parts_of(size: int, links: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each node, the lowest node number in its connected part.

    This is hooking with pointer jumping. Importing scipy's version would take longer than
    reading most networks does.
    """
    parts = np.arange(size, dtype=np.int64)
    left, right = links[:, 0], links[:, 1]
    while len(left):
        np.minimum.at(parts, np.maximum(left, right), np.minimum(left, right))
        while not np.array_equal(jumped := parts[parts], parts):
            parts = jumped
        left, right = parts[left], parts[right]
        apart = left != right
        left, right = left[apart], right[apart]
    return parts


def finish(draft: GraphDraft, *, largest_component: bool, directed: bool) -> Network:
    size = len(draft.names)
    if size == 0:
        raise InputError(f"{draft.label} has no nodes. Give a network with at least one.")
    limits.check_size(draft.label, nodes=size, links=len(draft.pairs))
    pairs, dropped = _simple_pairs(draft, directed)
    notes = [*draft.notes, *dropped]
    parts = _strong_parts_of(size, pairs) if directed else parts_of(size, pairs)
    kept = parts == np.bincount(parts).argmax()
    left_out = [draft.names[number] for number in np.flatnonzero(~kept).tolist()]
    if left_out:
        found = _describe_parts(parts)
        if not largest_component:
            fault, remedy = (
                ("strongly connected, as --directed needs", "Link the parts both ways")
                if directed
                else ("connected", "Link the parts")
            )
            raise InputError(
                f"{draft.label} is not {fault}: it has {found}. Outside the largest: {listed(left_out)}. "
                f"{remedy}, or keep only the largest with --largest-component. {draft.doubt}".strip()
            )
        notes.append(
            f"{draft.label}: kept the largest of {found}; left out {listed(left_out)}. {draft.doubt}".strip()
        )
        pairs = (np.cumsum(kept) - 1)[pairs[kept[pairs].all(axis=1)]]
    numbers = np.flatnonzero(kept).tolist()
    return Network(
        names=tuple(draft.names[number] for number in numbers),
        links=_distinct(np.sort(pairs, axis=1), size) if directed else pairs,
        positions=None if draft.positions is None else draft.positions[kept],
        originals=None if draft.originals is None else tuple(draft.originals[each] for each in numbers),
        left_out=frozenset(left_out),
        notes=tuple(map(reworded, notes)),
        arcs=pairs if directed else None,
    )


def with_arcs(network: Network) -> Network:
    if network.arcs is not None:
        return network
    return replace(network, arcs=_both_ways(network.links, network.size))


def _simple_pairs(draft: GraphDraft, directed: bool) -> tuple[NDArray[np.int64], list[str]]:
    """The links, or the arcs, each once and in order, with notes on what else the source had."""
    size, apart = len(draft.names), draft.pairs[:, 0] != draft.pairs[:, 1]
    pairs, one_way = draft.pairs[apart], draft.one_way(unsaid=directed)[apart]
    arcs = _distinct(pairs[one_way & directed], size)
    links = _distinct(np.sort(pairs[~(one_way & directed)], axis=1), size)
    repeats, loops = len(pairs) - len(arcs) - len(links), len(apart) - len(pairs)
    dropped = [
        text
        for text, present in [
            (counted(repeats, "repeated link"), repeats),
            (counted(loops, "self-loop"), loops),
            ("link directions", not directed and one_way.any()),
            ("edge weights", draft.weighted),
        ]
        if present
    ]
    notes = [f"dropped {', '.join(dropped)}."] if dropped else []
    if draft.zero_weights:
        notes.append(
            f'kept {counted(draft.zero_weights, "link")} of weight 0. If 0 means "no link", remove '
            f"{'it' if draft.zero_weights == 1 else 'them'}."
        )
    if directed:
        if len(links) and not len(arcs):
            notes.append("every link goes both ways.")
        links = _distinct(np.concatenate([arcs, _both_ways(links, size)]), size)
    return links, [f"{draft.label}: {note}" for note in notes]


def _both_ways(links: NDArray[np.int64], size: int) -> NDArray[np.int64]:
    return _distinct(np.concatenate([links, links[:, ::-1]]), size)


def _distinct(pairs: NDArray[np.int64], size: int) -> NDArray[np.int64]:
    codes = np.sort(pairs[:, 0] * size + pairs[:, 1])
    return np.column_stack(np.divmod(codes[np.diff(codes, prepend=-1) != 0], size))


def _strong_parts_of(size: int, arcs: NDArray[np.int64]) -> NDArray[np.int64]:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    matrix = coo_array((np.ones(len(arcs), dtype=bool), arcs.T.astype(np.int32)), shape=(size, size))
    return np.asarray(connected_components(matrix, connection="strong")[1], dtype=np.int64)


def _describe_parts(parts: NDArray[np.int64]) -> str:
    counts = np.bincount(parts)
    sizes = np.sort(counts[counts > 0])[::-1]
    shown = [f"{size:,}" for size in sizes[:_PARTS_SHOWN].tolist()]
    if len(sizes) > _PARTS_SHOWN:
        return f"{len(sizes):,} parts, the largest of {', '.join(shown)} nodes"
    return f"{len(sizes)} parts, of {', '.join(shown[:-1])} and {shown[-1]} nodes"
