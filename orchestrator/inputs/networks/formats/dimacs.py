"""DIMACS: a line `p`, then edges `e` or arcs `a`. PACE's files leave those letters out."""

import itertools
import re
from array import array
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import Collector, GraphDraft, by_number
from orchestrator.inputs.networks.source import GraphFile, GraphFormat
from orchestrator.inputs.text import titles
from orchestrator.inputs.text.numerals import is_number
from orchestrator.inputs.text.tables import Row
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted

_PROBLEM = re.compile(r"p [a-z][\w-]*+ (\d{1,18}) (\d{1,18})(?: \d++)?", re.IGNORECASE | re.ASCII)
_LINK_OF_C = r"^c[ \t,;|]++\w++[ \t,;|]++\d[\d. \t,;|]*+$"
_NUMBER = re.compile(r"\d{1,18}", re.ASCII)
# What the problems say of nodes: supplies, colours, coordinates, parameters.
_OTHER_LINES = ("n", "v", "d", "x", "s", "t", "f", "l")
_LINES_SAMPLED = 200


def _statements(source: GraphFile) -> Iterator[Row]:
    for line, words in source.words():
        if words and words[0].lower().rstrip("-=*:") != "c" and words[0][0] not in "#%":
            yield line, [words[0].lower(), *words[1:]]


def _is_link(words: list[str]) -> bool:
    return len(words) > 2 and words[0] in ("e", "a") and all(map(_NUMBER.fullmatch, words[1:3]))


def _claims(source: GraphFile) -> bool:
    if source.options.describe_a_table:
        return False
    statements = (words for _, words in _statements(source))
    sample = list(itertools.islice(statements, _LINES_SAMPLED))
    starts = [words[0] for words in sample]
    if starts.count("p") == 1:
        below = itertools.chain(sample[starts.index("p") + 1 :], statements)
        first = next((words for words in below if words[0] not in _OTHER_LINES), [""])
        is_sound = _PROBLEM.fullmatch(" ".join(sample[starts.index("p")][:6]))
        return (first[0] in ("e", "a") and len(first) > 1 and is_number(first[1])) or bool(
            is_sound and is_number(first[0])
        )
    if sample and not any(map(is_number, sample[0][1:3])) and not titles.link_columns(sample[0]):
        del sample[0]  # A title.
    # Without the line p, these could be the weighted links of a hub called e or a, and of c.
    if len({words[0] for words in sample}) != 1 or not all(map(_is_link, sample)) or source.shows(_LINK_OF_C):
        return False
    firsts = {words[1] for words in sample}
    return len(firsts) < len(sample) or any(words[2] in firsts for words in sample)


def _read(source: GraphFile) -> GraphDraft:
    label, ends = source.label, array("q")
    found = Collector(label)
    problem: list[str] = []
    arcs = False
    for line, words in _statements(source):
        if words[0].isdecimal():
            words = ["e", *words]
        if _is_link(words):
            ends.extend((int(words[1]), int(words[2])))
            limits.check_size(label, links=len(ends) // 2)
            arcs |= words[0] == "a"
            found.weigh(words[3] if len(words) == 4 else words[-1] if len(words) > 4 else None)
        elif not problem and _PROBLEM.fullmatch(" ".join(words)):
            if (problem := words)[1].lower() in ("cnf", "wcnf", "sat", "hs"):
                raise InputError(f"{label} is a DIMACS problem of the kind {quoted(words[1])}, not a graph.")
            limits.check_size(label, nodes=int(words[2]), links=int(words[3]) // 2)
        elif not (problem or ends or found.notes or words[0] in ("p", "e", "a", *_OTHER_LINES)):
            found.notes.append(f"{found.where(line)}: skipped the title {quoted(' '.join(words))}.")
        elif words[0] not in _OTHER_LINES:
            raise InputError(
                f"{found.where(line)}: {quoted(' '.join(words))} is not a line of DIMACS, such as 'e 1 2'. "
                "Correct it, or make it a comment by starting it with 'c '."
            )
    pairs = np.frombuffer(ends, dtype=np.int64).reshape(-1, 2)
    if problem:
        # Some collections count each edge from both of its ends.
        if len(pairs) < int(problem[3]) != 2 * len(pairs):
            raise InputError(
                f"{label} announces {int(problem[3]):,} links but holds {len(pairs):,}. Is the file cut "
                "short? If not, correct its line 'p'."
            )
        draft = by_number(label, int(problem[2]), pairs)
    else:
        numbers, places = np.unique(pairs, return_inverse=True)
        draft = GraphDraft(label, list(map(str, numbers.tolist())), places.reshape(-1, 2))
        if source.options.kind is None:
            found.notes.append(
                f"{label}: read as DIMACS, though it has no line 'p'. If the letter that begins each line "
                "is a node, give --graph-format edges."
            )
    return replace(
        draft, directed=arcs, weighted=found.weighted, zero_weights=found.zero_weights, notes=found.notes
    ).folded()


FORMAT = GraphFormat(_read, _claims, ("dimacs",), (".dimacs",))
