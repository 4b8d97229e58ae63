"""A run's events, told in causal order although the nodes' reports arrive in any."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Final, NamedTuple

from orchestrator.runs.observer import Observer
from orchestrator.runs.result import HistoryEvent

_WITHIN_A_ROUND: Final = {"injection": 0, "detection": 1, "exclusion": 2}


def causal_place(kind: str, round_: int) -> tuple[int, int]:
    """A key for sorting."""
    return round_, _WITHIN_A_ROUND.get(kind, len(_WITHIN_A_ROUND))


class _Held(NamedTuple):
    place: tuple[int, int]
    event: HistoryEvent
    nodes: Collection[int]


class History:
    """`is_explained(nodes, round)` tells whether all that may have caused an event there is known."""

    def __init__(
        self, observers: Sequence[Observer], is_explained: Callable[[Collection[int], int], bool]
    ) -> None:
        self._observers, self._is_explained = observers, is_explained
        self._events: dict[object, HistoryEvent] = {}
        self._held: list[_Held] = []

    def add(
        self,
        key: object,
        kind: str,
        round_: int,
        fields: Mapping[str, Any],
        nodes: Collection[int] = (),
        after: int = 0,
    ) -> None:
        """Only the first event with a key counts.

        A fault at one of `nodes` may have caused it, and it rests on events up to the round `after`.
        """
        if key not in self._events:
            self._events[key] = {"type": kind, "round": round_, **fields}
            self._held.append(_Held(causal_place(kind, max(round_, after)), self._events[key], nodes))

    def backdate(self, key: object, round_: int) -> None:
        """A fault that strikes many nodes began where it struck first, and that node may report last."""
        self._events[key]["round"] = round_

    def tell(self) -> None:
        """Pass on the events whose causes are known."""
        if held := self._held:
            held.sort(key=lambda each: each.place)
            known = (self._is_explained(each.nodes, each.event["round"]) for each in held)
            self._pass_on(next((at for at, is_known in enumerate(known) if not is_known), len(held)))

    def close(self) -> None:
        """Pass on the rest, since no more can come."""
        self.tell()
        self._pass_on(len(self._held))

    def events(self) -> list[HistoryEvent]:
        """All so far, in an order that timing has no part in."""
        return sorted(
            self._events.values(), key=lambda each: (causal_place(each["type"], each["round"]), str(each))
        )

    def _pass_on(self, count: int) -> None:
        due, self._held = self._held[:count], self._held[count:]
        for _, event, _ in due:
            for observer in self._observers:
                observer.event(event)
