"""How long a node keeps a link that is down. Dropping one is its own choice, so no replica runs this.

A lost carrier is a fact that both ends see. Silence, and a neighbour's word that it heard nothing, may be a
liar's way to slow the others down. So each link has an allowance of those for a cycle.
"""

from collections import Counter
from collections.abc import Collection
from typing import Final

from node_agent.core.detection.watch import Inbox
from node_agent.core.events import SILENT, Detection, Event
from node_agent.core.participant import Participant
from node_agent.core.reading import Reading
from node_agent.core.rules import OUTAGE_ROUNDS_MAX, SILENT_ROUNDS_MAX, Rules
from node_agent.core.state import REGROUP, UNSTEADY, phase_of
from protocol.messages import Story

_STRIKES_MAX: Final = 6
# A round that the neighbour alone has missed is one strike.
_STRIKES_FOR_SILENCE: Final = 2


class Patience:
    def __init__(self, rules: Rules, node: int, own: Participant, carries_on: bool) -> None:
        self._node, self._own, self._carries_on = node, own, carries_on
        # The best weights are wanted for the links that are left.
        self._bears_silence = carries_on and rules.cycles != 0
        self.down: dict[int, int] = {}
        """For each link that is down: for how many rounds it has been."""
        self.silent: set[int] = set()
        """Those of them whose carrier is not known to be lost."""
        self._waited: Counter[int] = Counter()
        self._strikes: Counter[int] = Counter()
        self._cycle, self._last_unsteady = 0, -1

    def review(
        self, own: Story, inbox: Inbox, kept: dict[int, Reading], gone: Collection[int], events: list[Event]
    ) -> None:
        """Take the links that are given up out of `kept`."""
        if self._own.cycle > self._cycle:
            self._cycle, self._waited, self._strikes = self._own.cycle, Counter(), Counter()
        regrouping = phase_of(own.state) == REGROUP or any(each.phase == REGROUP for each in kept.values())
        algorithm, down = self._own.algorithm, {}
        for neighbour, reading in list(kept.items()):
            if reading.state:
                one_way = reading.deaf and neighbour not in self.down
                self._strikes[neighbour] += one_way and self._last_unsteady == own.round - 1
                lost = False
            else:
                down[neighbour] = rounds = self.down.get(neighbour, 0) + 1
                if neighbour not in inbox and neighbour not in self.silent:
                    events.append(Detection(own.round, self._node, neighbour, SILENT, "a message", "nothing"))
                    self.silent.add(neighbour)
                    self._strikes[neighbour] += _STRIKES_FOR_SILENCE
                has_carrier = neighbour not in inbox or inbox[neighbour] is not None
                lost = neighbour in gone or self._is_lost(neighbour, rounds, has_carrier, regrouping)
            disowned = algorithm is not None and neighbour in algorithm.disowned
            if lost or disowned or self._strikes[neighbour] > _STRIKES_MAX:
                del kept[neighbour]
        self.down = {neighbour: rounds for neighbour, rounds in down.items() if neighbour in kept}
        self.silent.intersection_update(self.down)
        if phase_of(own.state) == UNSTEADY:
            self._last_unsteady = own.round

    def _is_lost(self, neighbour: int, rounds: int, has_carrier: bool, regrouping: bool) -> bool:
        """A link that nothing waits for is kept, since dropping it would cost a restart."""
        if not self._carries_on or (neighbour in self.silent and not self._bears_silence):
            return True
        awaited = self._own.awaits(neighbour)
        if rounds >= OUTAGE_ROUNDS_MAX and (awaited or regrouping):
            return True
        self._waited[neighbour] += awaited and has_carrier
        waited = self._waited[neighbour]
        return waited >= SILENT_ROUNDS_MAX or (regrouping and waited > 0 and rounds >= SILENT_ROUNDS_MAX)
