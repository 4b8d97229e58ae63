"""The update that reads and writes a state, by the state's kind."""

from typing import Final

from node_agent.core import registry
from node_agent.core.parts import Algorithm, Update
from node_agent.core.rules import Rules
from node_agent.core.state import Schema
from protocol.errors import ProtocolError

_ALGORITHMS: Final[dict[str, type[Algorithm]]] = registry.load(registry.ALGORITHMS)
_UNSTEADY_ALGORITHMS: Final[dict[str, type[Algorithm]]] = registry.load(registry.UNSTEADY_ALGORITHMS)
# A statistic's passes have a few widths. A liar can name any number of them.
_KNOWN_MAX: Final = 32


class Updates:
    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._known: dict[int, Update] = {}
        self.carries_on = rules.surveyed and rules.algorithm in _UNSTEADY_ALGORITHMS
        """Whether a link may be down and still be kept."""

    def algorithm(self, unsteady: bool) -> type[Algorithm]:
        if unsteady and not self.carries_on:
            raise ProtocolError("state: these nodes drop a link that is down")
        return (_UNSTEADY_ALGORITHMS if unsteady else _ALGORITHMS)[self._rules.algorithm]

    def of(self, width: int, unsteady: bool = False) -> Update:
        key = 2 * width + unsteady
        update = self._known.get(key)
        if update is None:
            if len(self._known) >= _KNOWN_MAX:
                self._known.clear()
            update = self._known[key] = self.algorithm(unsteady).update_for(self._rules, width)
        return update

    def schema(self, width: int, unsteady: bool = False) -> Schema:
        return self.of(width, unsteady).schema
