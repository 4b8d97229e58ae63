"""One call of `mix` on a value of any kind: its neighbours' numbers in, its next value out."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from node_agent.programs.calls import NeighbourValue
from node_agent.programs.mixing import MixingRule
from node_agent.programs.outline import Chunk, Numbers
from node_agent.programs.precision import are_finite, narrow, widen
from node_agent.programs.values import Blank, Flat
from protocol.errors import ProtocolError


class Mixer:
    """Give it each chunk as it comes, or else the whole values."""

    def __init__(self, flat: Flat, rule: MixingRule, weights: Mapping[int, float]) -> None:
        self._flat, self._rule, self._weights = flat, rule, weights
        self._blank = Blank(flat.outline)
        self.fed = False
        self.unfit: dict[int, str] = {}
        """The neighbours that are left out, each with what it sent."""

    def take_chunk(self, at: int, chunks: Mapping[int, Chunk]) -> None:
        """Of neighbours that have this node's outline. One that is lost stays in the chunks before."""
        outline, others = self._flat.outline, {}
        for neighbour, chunk in chunks.items():
            try:
                others[neighbour] = outline.read_chunk(at, chunk), [each.dtype for each in outline.chunks[at]]
            except ProtocolError as error:
                self.unfit.setdefault(neighbour, str(error))
        self._step(outline.span(at), others)

    def take_whole(self, values: Mapping[int, NeighbourValue]) -> None:
        others = {
            neighbour: (each.segments, [segment.dtype for segment in each.outline.segments])
            for neighbour, each in values.items()
        }
        self._step(slice(None), others)

    def _step(self, span: slice, others: Mapping[int, tuple[Sequence[Numbers], Sequence[str]]]) -> None:
        self.fed, dtypes = True, [segment.dtype for segment in self._flat.outline.segments[span]]
        kept, weights = [], []
        with np.errstate(all="ignore"):
            for neighbour in sorted(others.keys() - self.unfit.keys()):
                segments = [*map(widen, *others[neighbour], dtypes)]
                if all(are_finite(each, "") for each in segments):
                    kept.append(segments)
                    weights.append(self._weights.get(neighbour, 0.0))
                else:
                    self.unfit[neighbour] = "NaN or infinity"
            mixed = self._rule([*map(widen, self._flat.segments[span], dtypes)], kept, weights)
            for place, numbers, dtype in zip(self._blank.segments[span], mixed, dtypes, strict=True):
                place[:] = narrow(numbers, dtype)

    def result(self) -> Any:
        return self._flat.alike(self._blank.value())
