"""METIS and Chaco: the counts of nodes and links, then on line i the neighbours of node i."""

import itertools
import re
from array import array
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import GraphDraft, by_number, weighs_nothing
from orchestrator.inputs.networks.source import GraphFile, GraphFormat
from orchestrator.inputs.text.tables import Row
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import counted, quoted

_HEADER = re.compile(r"(\d{1,18}) (\d{1,18})(?: ([01]{1,3})(?: (\d{1,4}))?)?", re.ASCII)
_NUMBERS = re.compile(r"(?:\d{1,18}+(?: |$))*+", re.ASCII)
_LINES_SAMPLED = 200
_BLANK = -1


def _rows(source: GraphFile) -> Iterator[Row]:
    """The lines from the header on. A blank one can be a node without neighbours."""
    rows = (row for row in source.words() if not row[1] or row[1][0][0] not in "%#")
    return itertools.dropwhile(lambda row: not row[1], rows)


def _claims(source: GraphFile) -> bool:
    """Nothing marks the format, but no other table agrees with its counts and lists each link twice."""
    sample = [words for _, words in itertools.islice(_rows(source), _LINES_SAMPLED) if words]
    if source.options.describe_a_table or source.file.suffix == ".adjlist" or len(sample) < 3:
        return False
    if not (header := _HEADER.fullmatch(" ".join(sample[0][:5]))):
        return False
    size, widths = int(header[1]), set(map(len, sample[1:]))
    # Rows this ragged or wide are no list of links. If they are damaged METIS, the user is told how.
    is_odd = len(widths) > 2 or min(widths) > max(4, len(sample[0]))
    if is_odd and all(_NUMBERS.fullmatch(" ".join(words)) for words in sample):
        highest = max(int(word) for words in sample[1:] for word in words)
        if (
            source.file.suffix == ".graph"
            or (header[3] and size == source.text.rstrip().count("\n"))
            or highest <= size <= int(header[2]) + 1
        ):
            return True
    try:
        return size <= source.text.count("\n") and bool(_read(source))
    except InputError:
        return False


def _read(source: GraphFile) -> GraphDraft:
    label, rows = source.label, _rows(source)
    if not (header := _HEADER.fullmatch(" ".join(next(rows, (0, []))[1]))):
        raise InputError(
            f"{label} does not begin as METIS does, with the counts of its nodes and links. "
            "Check --graph-format."
        )
    size, links = int(header[1]), int(header[2])
    limits.check_size(label, nodes=size, links=links)
    has_size, has_weights, weighted = (digit == "1" for digit in (header[3] or "").zfill(3))
    lead = has_size + has_weights * max(1, int(header[4] or 1))
    degrees, targets, zeros, filled = array("q"), array("q"), 0, 0
    for line, words in rows:
        neighbours = words[lead :: 1 + weighted]
        if words and (
            len(words) != lead + len(neighbours) * (1 + weighted)
            or not _NUMBERS.fullmatch(" ".join(neighbours))
        ):
            raise InputError(
                f"{label}, line {line}: {quoted(' '.join(words))} is not a node's line as the first line "
                f"describes it: {counted(lead, 'number')}, then each neighbour{' and its weight' * weighted}."
            )
        degrees.append(len(neighbours) if words else _BLANK)
        targets.extend(map(int, neighbours))
        zeros += sum(map(weighs_nothing, words[lead + 1 :: 2])) if weighted else 0
        filled += bool(words)
        if filled > size or len(targets) > 2 * links or len(degrees) > 3 * limits.NODES_MAX:
            break
    counts = np.frombuffer(degrees, dtype=np.int64)
    counts = counts[counts != _BLANK] if filled == size else np.maximum(counts[:size], 0)
    if filled > size or len(counts) != size or not counts.sum() == len(targets) == 2 * links:
        raise InputError(
            f"{label} announces {counted(size, 'node')} and {counted(links, 'link')}, as METIS does, but its "
            "lines do not match. Is it cut short? For another format, give --graph-format."
        )
    ends = np.frombuffer(targets, dtype=np.int64)
    starts = np.repeat(np.arange(size) + (ends.min(initial=1) != 0), counts)
    draft = by_number(label, size, np.column_stack([starts, ends]))
    if not draft.is_mirrored() or (starts == ends).any():
        raise InputError(
            f"{label} does not list each link from both of its ends, as METIS does. Complete it, or for "
            "another format give --graph-format."
        )
    return replace(draft, weighted=weighted, zero_weights=zeros).folded()


FORMAT = GraphFormat(_read, _claims, ("metis",), (".metis", ".chaco"))
