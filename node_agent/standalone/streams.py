"""An agent's links for a program's calls. Its own thread answers pings, so here silence does count."""

import logging
from collections.abc import Callable, Collection
from typing import Final

from node_agent.runtime.streams import Streams
from node_agent.standalone.errors import AgentError
from node_agent.standalone.neighbourhood import Neighbourhood

_log: Final = logging.getLogger("schatten.agent")


class AgentStreams(Streams):
    """`wait_s` limits the wait for neighbours to start. If none does, it calls `fail`."""

    def __init__(
        self,
        name: str,
        neighbourhood: Neighbourhood,
        timeout_s: float,
        wait_s: float,
        fail: Callable[[AgentError], None],
    ) -> None:
        super().__init__(neighbourhood.links, neighbourhood.contacts, timeout_s)
        self._name, self._neighbourhood, self._wait_s, self._fail = name, neighbourhood, wait_s, fail
        self._absent: set[int] = set()
        self._failure: AgentError | None = None
        self.on_wait = self._review

    async def receive(self, neighbours: Collection[int]) -> dict[int, memoryview]:
        self.expect(neighbours)
        if self.missing:
            await self.wait()
        if self._failure:
            raise self._failure
        return self.take(neighbours)

    def lose(self, neighbour: int) -> None:
        """A neighbour that comes back has lost its place in the calls, unless they have not begun."""
        if self._last_sent.get(neighbour) or self._arrived.get(neighbour):
            self.give_up(neighbour)

    def serves(self, neighbour: int) -> bool:
        """The calls keep the graph with which the node started, so the neighbour must have begun with it."""
        contact = self._neighbourhood.contacts.get(neighbour)
        if contact is None or neighbour not in self._expected:
            return False
        return contact.hello is None or contact.hello.started == self._neighbourhood.started

    def end(self, failure: AgentError) -> None:
        self._failure = failure
        for neighbour in self._expected:
            self.give_up(neighbour)

    def _on_silent(self, neighbours: list[int]) -> None:
        for neighbour in neighbours:
            self.give_up(neighbour)

    def _review(self, waited_s: float, quiet_s: dict[int, float]) -> None:
        neighbourhood, absent = self._neighbourhood, set()
        for neighbour in quiet_s:
            if (
                not self.serves(neighbour)
                or neighbourhood.contacts[neighbour].parted
                or neighbourhood.barred(neighbour)
            ):
                self.give_up(neighbour)
            elif neighbourhood.contacts[neighbour].hello is None:
                absent.add(neighbour)
                self._watchdog.heard(neighbour)
        if absent and waited_s >= self._wait_s:
            if failure := neighbourhood.do_without(absent, self._wait_s, bool(neighbourhood.up)):
                self._fail(failure)
            self._on_silent([*absent])
        elif absent and absent != self._absent:
            _log.warning("%r is waiting for %s.", self._name, neighbourhood.describe(absent))
        self._absent = absent
