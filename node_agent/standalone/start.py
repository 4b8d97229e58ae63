"""The wait for neighbours before a node's first cycle."""

import asyncio
import logging
from collections.abc import Callable
from typing import Final

from node_agent.standalone.era import Era
from node_agent.standalone.errors import AgentError
from node_agent.standalone.neighbourhood import Neighbourhood

# A node that joins a running network gives its other neighbours this long to answer.
_JOIN_S: Final = 0.5

_log: Final = logging.getLogger("schatten.agent")


class Prelude:
    """`wait_s` limits the wait. If no neighbour has come up by then, it calls `fail`."""

    def __init__(
        self, neighbourhood: Neighbourhood, wait_s: float, fail: Callable[[AgentError], None]
    ) -> None:
        self._neighbourhood, self._wait_s, self._fail = neighbourhood, wait_s, fail
        self._loop = asyncio.get_running_loop()
        self._started_at = self._loop.time()
        self._waited_s = 0.0
        self._awaited: set[int] = set()

    def may_begin(self, running: bool) -> bool:
        """`running` says that other nodes have done cycles already."""
        missing, neighbourhood = self._missing(), self._neighbourhood
        usable = neighbourhood.usable()
        if not missing:
            return True
        if running and usable:
            return self._loop.time() > self._started_at + _JOIN_S
        if self._waited_s < self._wait_s or missing & neighbourhood.up.keys():
            return False
        if failure := neighbourhood.do_without(missing, self._wait_s, bool(usable)):
            self._fail(failure)
        return bool(usable)

    def wait(self, seconds: float, era: Era | None) -> None:
        """Count the time, and say for whom the node waits."""
        self._waited_s += seconds
        neighbourhood = self._neighbourhood
        awaited = {n for n in era.links if neighbourhood.contacts[n].era == 0} if era else self._missing()
        if awaited and awaited != self._awaited:
            whom = neighbourhood.describe(awaited)
            why = (
                "The nodes beyond are not all ready" if era else f"The limit to come up is {self._wait_s:g} s"
            )
            _log.warning("%r is waiting for %s. %s.", neighbourhood.config.name, whom, why)
        self._awaited = awaited

    def _missing(self) -> set[int]:
        """A link that a reload has brought is waited for only while there is no other."""
        neighbourhood, usable = self._neighbourhood, self._neighbourhood.usable()
        return {
            neighbour
            for neighbour, contact in neighbourhood.contacts.items()
            if not (contact.parted or neighbourhood.barred(neighbour) or neighbour in usable)
            and not (usable and neighbourhood.config.peers[neighbour].since > neighbourhood.started)
        }
