"""The calls that wait for their cycles."""

import contextlib
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError
from typing import NamedTuple

from node_agent.core.passes import Contribution
from node_agent.standalone.result import CycleResult
from protocol.messages import NO_STEP

Shape = tuple[int, ...]


class Request(NamedTuple):
    value: Contribution
    shape: Shape | None
    """None for a relay, which takes on the others'."""
    statistic: str
    restore: Callable[[CycleResult, Shape], CycleResult]
    """Gives the answer the form that the caller's value had. May raise ValueError for the caller."""
    result: Future[CycleResult]
    step: int = NO_STEP

    def settle(self, outcome: CycleResult | Exception) -> None:
        # The caller may have cancelled. Its value has taken part all the same.
        with contextlib.suppress(InvalidStateError):
            if isinstance(outcome, Exception):
                self.result.set_exception(outcome)
            else:
                self.result.set_result(outcome)
