"""Networks made from a description such as `ring:32` or `er:100:0.08`."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import GraphDraft, numbered
from orchestrator.inputs.networks.geometry import links_within
from orchestrator.inputs.networks.reduction import parts_of
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import printable

DRAWS_MAX = 1_000
_DRAWS_MIN = 3
# Large networks get fewer draws, so that a hopeless request is still refused soon.
_NODES_AND_LINKS_DRAWN_MAX = 2_000_000


@dataclass(frozen=True)
class _Drawing:
    label: str
    random: np.random.Generator

    def require(self, condition: bool, need: str) -> None:
        if not condition:
            raise InputError(f"{self.label}: {need}.")

    def admit(self, nodes: int, links: float) -> None:
        self.require(nodes >= 1, "a network needs at least 1 node")
        limits.check_size(self.label, nodes=nodes, links=int(links))

    def draft(
        self, nodes: int, left: Any, right: Any, positions: NDArray[np.float64] | None = None
    ) -> GraphDraft:
        pairs = np.column_stack([left, right]).astype(np.int64)
        return GraphDraft(self.label, numbered(nodes, 0), pairs, positions=positions)

    def adopt(self, graph: Any) -> GraphDraft:
        return self.draft(len(graph), *np.array(list(graph.edges()), dtype=np.int64).reshape(-1, 2).T)

    def networkx_seed(self) -> int:
        return int(self.random.integers(2**63))


def _path(request: _Drawing, nodes: int) -> GraphDraft:
    request.admit(nodes, nodes - 1)
    return request.draft(nodes, np.arange(nodes - 1), np.arange(1, nodes))


def _ring(request: _Drawing, nodes: int) -> GraphDraft:
    if nodes < 3:
        return _path(request, nodes)
    request.admit(nodes, nodes)
    return request.draft(nodes, np.arange(nodes), np.arange(1, nodes + 1) % nodes)


def _star(request: _Drawing, nodes: int) -> GraphDraft:
    request.admit(nodes, nodes - 1)
    return request.draft(nodes, np.zeros(nodes - 1), np.arange(1, nodes))


def _double_star(request: _Drawing, leaves: int) -> GraphDraft:
    nodes = 2 * leaves + 2
    request.admit(nodes, nodes - 1)
    return request.draft(nodes, np.repeat([0, 1], [leaves + 1, leaves]), np.arange(1, nodes))


def _complete(request: _Drawing, nodes: int) -> GraphDraft:
    request.admit(nodes, nodes * (nodes - 1) // 2)
    return request.draft(nodes, *np.triu_indices(nodes, 1))


def _grid(request: _Drawing, rows: int, columns: int, wrap: bool = False) -> GraphDraft:
    nodes = rows * columns
    request.admit(nodes, 2 * nodes)
    cells = np.arange(nodes).reshape(rows, columns)
    sides = [(cells[:, :-1], cells[:, 1:]), (cells[:-1], cells[1:])]
    if wrap:
        sides += [(lines[0], lines[-1]) for lines in (cells, cells.T) if len(lines) > 2]
    left, right = (np.concatenate([side[end].ravel() for side in sides]) for end in (0, 1))
    row, column = np.divmod(cells.ravel(), columns)
    return request.draft(nodes, left, right, None if wrap else np.column_stack([column, row]).astype(float))


def _torus(request: _Drawing, rows: int, columns: int) -> GraphDraft:
    return _grid(request, rows, columns, wrap=True)


def _erdos_renyi(request: _Drawing, nodes: int, probability: float) -> GraphDraft:
    request.require(probability <= 1, "the link probability must lie between 0 and 1")
    possible = nodes * (nodes - 1) // 2
    request.admit(nodes, possible * probability)
    chosen = request.random.choice(possible, request.random.binomial(possible, probability), replace=False)
    # Pair number k is (i, j) with k = j(j − 1)/2 + i and i < j.
    starts = np.cumsum(np.arange(nodes))
    right = np.searchsorted(starts, chosen, side="right")
    return request.draft(nodes, chosen - starts[right - 1], right)


def _geometric(request: _Drawing, nodes: int, radius: float) -> GraphDraft:
    request.require(0 < radius < math.inf, "the radius must be a number above 0")
    request.admit(nodes, 0)
    points = request.random.random((nodes, 2))
    left, right = links_within(points, radius, request.label).T
    return request.draft(nodes, left, right, points)


def _barabasi_albert(request: _Drawing, nodes: int, links_each: int) -> GraphDraft:
    request.require(1 <= links_each < nodes, "the links per new node must be at least 1 and fewer than N")
    request.admit(nodes, (nodes - links_each) * links_each)
    import networkx as nx

    return request.adopt(nx.barabasi_albert_graph(nodes, links_each, seed=request.networkx_seed()))


def _regular(request: _Drawing, nodes: int, degree: int) -> GraphDraft:
    request.admit(nodes, nodes * degree // 2)
    request.require(degree < nodes, "the degree must be less than the number of nodes")
    request.require(nodes * degree % 2 == 0, "nodes × degree must be even, since each link has two ends")
    request.require(
        degree >= min(2, nodes - 1), "a connected network of this size needs a degree of 2 or more"
    )
    if degree == 2:
        # The only connected case is a ring, which a free draw rarely is.
        order = request.random.permutation(nodes)
        return request.draft(nodes, order, np.roll(order, 1))
    import networkx as nx

    # networkx's pairing hardly ever completes for a dense graph, so draw the absent links instead.
    drawn_degree = min(degree, nodes - 1 - degree)
    graph = nx.random_regular_graph(drawn_degree, nodes, seed=request.networkx_seed())
    return request.adopt(graph if drawn_degree == degree else nx.complement(graph))


_COUNT = r"(\d{1,30})"
_REAL = r"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"


@dataclass(frozen=True)
class _Generator:
    make: Callable[..., GraphDraft]
    form: str
    example: str
    pattern: str = _COUNT
    types: tuple[type, ...] = (int,)


GENERATORS = {
    "ring": _Generator(_ring, "NODES", "32"),
    "path": _Generator(_path, "NODES", "24"),
    "star": _Generator(_star, "NODES", "51"),
    "double-star": _Generator(_double_star, "LEAVES", "3"),
    "complete": _Generator(_complete, "NODES", "30"),
    "grid": _Generator(_grid, "ROWSxCOLUMNS", "8x8", f"{_COUNT}[x×]{_COUNT}", (int, int)),
    "torus": _Generator(_torus, "ROWSxCOLUMNS", "4x4", f"{_COUNT}[x×]{_COUNT}", (int, int)),
    "er": _Generator(_erdos_renyi, "NODES:PROBABILITY", "100:0.08", f"{_COUNT}:{_REAL}", (int, float)),
    "rgg": _Generator(_geometric, "NODES:RADIUS", "100:0.1517", f"{_COUNT}:{_REAL}", (int, float)),
    "ba": _Generator(_barabasi_albert, "NODES:LINKS", "100:3", f"{_COUNT}:{_COUNT}", (int, int)),
    "regular": _Generator(_regular, "NODES:DEGREE", "100:4", f"{_COUNT}:{_COUNT}", (int, int)),
}


def generate(description: str, seed: int, *, largest_component: bool) -> GraphDraft:
    """Draw until the network is connected. Only `er`, `rgg` and `regular` can need a second draw."""
    kind, _, arguments = description.lower().partition(":")
    generator = GENERATORS[kind]
    label = printable(description)
    match = re.fullmatch(generator.pattern, arguments[:200])
    if match is None or len(arguments) > 200:
        raise InputError(f"{label}: write {kind}:{generator.form}, such as {kind}:{generator.example}.")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"--seed must be a whole number from 0, not {printable(seed)}.")
    numbers = [convert(text) for convert, text in zip(generator.types, match.groups(), strict=True)]
    # A stream of its own: values drawn from the same seed must not equal the nodes' coordinates.
    request = _Drawing(label, np.random.default_rng([int(seed), *b"network"]))
    draws = drawn = 0
    while True:
        draft = generator.make(request, *numbers)
        if not parts_of(len(draft.names), draft.pairs).any():
            return draft
        draws += 1
        drawn += len(draft.names) + len(draft.pairs)
        if draws >= DRAWS_MAX or (draws >= _DRAWS_MIN and drawn > _NODES_AND_LINKS_DRAWN_MAX):
            break
    if not largest_component:
        raise InputError(
            f"{label} was not connected in any of {draws:,} draws. Raise the last number, "
            "or keep the largest part of a draw with --largest-component."
        )
    return draft
