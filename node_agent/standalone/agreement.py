"""Before a node hands an answer out, it learns whether all nodes in that answer have reached it too.

A fault in the last rounds lets some nodes finish while the others redo the cycle. Those that finished then
wait here, take part in the redoing, and hand out its answer instead.

Each node floods the set of nodes known to hold its answer, one hop a level. The answer is agreed once the set
is whole. A set of at most k nodes after k levels has stopped growing: the rest are out of reach, and no
protocol could tell what they hold.
"""

from collections.abc import Collection
from typing import Final

import numpy as np

from node_agent.core.events import Answer
from protocol.messages import Receipt
from protocol.signing import digest

FINAL: Final = 2**31
"""The level of a node that has handed its answer out."""
# A higher count is a lie, and counting on from it could overflow.
_CYCLE_MAX: Final = 2**52


class Agreement:
    """`reach` has a bit for each node in the answer. `cycle` is the number that this node would give it."""

    def __init__(self, node: int, era: int, answer: Answer, reach: int, cycle: int) -> None:
        numbers = b"" if answer.mean is None else np.asarray(answer.mean, "<f8").tobytes()
        self._digest = digest(f"{era} {answer.cycle} {answer.status} {reach:x} ".encode() + numbers)[:16]
        self._reach, self._holders, self.cycle = reach, 1 << node, cycle
        self._level = 0
        self._levels: dict[int, int] = {}

    @property
    def receipt(self) -> Receipt:
        holders = self._holders.to_bytes(-(-self._holders.bit_length() // 8), "little")
        return Receipt(self._digest, self._level, holders, self.cycle)

    @property
    def is_agreed(self) -> bool:
        return self._holders == self._reach

    @property
    def is_over(self) -> bool:
        return self._level == FINAL

    def hear(self, neighbour: int, receipt: Receipt | None) -> None:
        if receipt and receipt.answer == self._digest and not self.is_over:
            self._levels[neighbour] = receipt.level
            self._holders |= int.from_bytes(receipt.holders, "little") & self._reach
            if receipt.cycle < _CYCLE_MAX:
                self.cycle = max(self.cycle, receipt.cycle)

    def advance(self, awaited: Collection[int]) -> None:
        """`awaited` are the neighbours that hold this answer, or may yet come to."""
        lowest = min((self._levels.get(each, -1) for each in awaited), default=FINAL)
        self._level = max(self._level, lowest + 1)
        if self.is_agreed or self._level >= self._holders.bit_count():
            self._level = FINAL
