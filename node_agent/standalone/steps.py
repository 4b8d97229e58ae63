"""Which step a node averages next, and which it has left behind.

The lowest step that any node asks for goes first, and the others relay it. So an absurdly high step holds up
only its own caller. A step is past once the node has been in its cycle, or in a later one to which most nodes
brought a value. What a neighbour says is past counts only while it says so, and is never stored.
"""

from collections.abc import Mapping
from typing import Final

from node_agent.standalone.result import CycleResult
from protocol.messages import NO_STEP, Hello

_REMEMBERED_MAX: Final = 4096
# In timeouts.
_PATIENCE_MAX: Final = 32
# After one miss the caller may only be late, and to relay at once would make it miss the next step too.
_MISSES_WHEN_QUIET: Final = 2


def has_passed(hello: Hello, step: int) -> bool:
    return step != NO_STEP and (step <= hello.closed or step == hello.refused)


class Steps:
    def __init__(self) -> None:
        self.called = NO_STEP
        """The step of the caller's last call."""
        self.closed = NO_STEP
        """No step up to this one is averaged any more."""
        self.latest = NO_STEP
        """That of the last cycle."""
        self.wanted = NO_STEP
        self._done: dict[int, bool] = {}
        """True where this node relayed for want of a call, and most others had no value either."""
        self._hellos: Mapping[int, Hello] = {}
        self._refused: dict[int, int] = {}
        self._trusting = True
        self._waited = 0.0
        self._patience = 1
        self._misses = 0
        self._missed = NO_STEP

    def call(self, step: int) -> None:
        self.called, self._misses = step, 0

    def hear(self, hellos: Mapping[int, Hello], trusting: bool) -> None:
        """A node among the majority cannot have been left behind, so it need not be `trusting`."""
        self._hellos, self._trusting = hellos, trusting
        self._refused = {
            neighbour: step
            for neighbour, hello in hellos.items()
            for step in (self._refused.get(neighbour, NO_STEP), hello.wanted)
            if step != NO_STEP and self.is_past(step)
        }

    def refused(self, neighbour: int) -> int:
        """The last step that it asked for in vain."""
        return self._refused.get(neighbour, NO_STEP)

    def is_past(self, step: int) -> bool:
        if step <= self.closed or step in self._done:
            return True
        claims = [has_passed(hello, step) for hello in self._hellos.values()]
        return any(claims) and (self._trusting or all(claims))

    def choose(self, own: int) -> None:
        """`own` is the step of the next call that waits here, if any does."""
        asked = [own, *(hello.wanted for hello in self._hellos.values())]
        self.want(min((step for step in asked if not self.is_past(step)), default=NO_STEP))

    def want(self, step: int) -> None:
        if step != self.wanted:
            self.wanted, self._waited = step, 0.0

    def wait(self, timeouts: float) -> None:
        self._waited += timeouts

    @property
    def is_due(self) -> bool:
        """Whether the caller has given its value for the wanted step, or is waited for no longer."""
        quiet = self._misses >= _MISSES_WHEN_QUIET and self.wanted > self._missed
        return self.wanted != NO_STEP and (
            self.wanted <= self.called or quiet or self._waited >= self._patience
        )

    def skip(self, step: int) -> None:
        # If most nodes were late, one was early. It must not be able to leave them out of every step.
        if self._done.get(step):
            self._patience = min(2 * self._patience, _PATIENCE_MAX)

    def finish(self, step: int, result: CycleResult, missed: bool) -> None:
        """`missed` says that the node relayed because no call had come."""
        count = result.count or 0
        common = 2 * count > result.nodes
        if common and count > 1 and result.status == "converged":
            self.closed = max(self.closed, step)
        if missed and self.called < step:
            self._misses, self._missed = min(self._misses + 1, _MISSES_WHEN_QUIET), step
        self._done[step], self.latest = missed and not common, step
        if len(self._done) > _REMEMBERED_MAX:
            del self._done[next(iter(self._done))]
