"""What one cycle gives a node's caller."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from node_agent.core.events import SILENT, Answer
from node_agent.core.node import Node
from node_agent.runtime.outcome import NO_VALUE, Exclusion, Outcome, Status, as_mean
from node_agent.standalone.config import VACANT, name_of
from protocol.messages import Notice

Excluded = Exclusion


@dataclass(frozen=True, eq=False)
class CycleResult(Outcome):
    status: Status | Literal["skipped"]  # type: ignore[assignment]
    nodes: int
    """How many nodes took part, relays included."""
    _: KW_ONLY
    cycle: int | None = None
    """From 1, and the same at every node. None if the call was skipped."""
    step: int | None = None
    time: float | None = None
    """When an agent had the answer, in seconds since 1970 by its own clock."""
    may_differ: bool | None = None
    """An agent has not learnt that all nodes hold this answer. None where the nodes do not compare."""

    def _not_in_json(self) -> tuple[str, ...]:
        return ("reason",)


def skipped(statistic: str, step: int, time: float) -> CycleResult:
    reason = f"the other nodes have gone past step {step}"
    known = {"statistic": statistic, "count": 0, "step": step, "time": time, "may_differ": False}
    return CycleResult("skipped", reason, None, None, 0, [], 0, **known)  # type: ignore[arg-type]


def cycle_result(
    names: Sequence[str], node: Node, answer: Answer, liars: Mapping[int, Notice | None], rounds: int
) -> CycleResult:
    """`liars` has the notice about each, where this node has had one."""
    reach = node.reach
    absent = [each for each, name in enumerate(names) if name != VACANT and not reach >> each & 1]
    excluded: list[Exclusion[int | None]] = [
        Exclusion(names[each], notice.round, notice.check, [name_of(names, notice.accuser)])
        if (notice := liars.get(each))
        else Exclusion(names[each], None, "liar" if each in liars else SILENT, [])
        for each in absent
    ]
    count = reach.bit_count()
    outnumbered = sum(each not in liars for each in absent) >= count
    status: Status = "partitioned" if outnumbered and answer.mean is not None else answer.status
    empty = answer.status == "converged" and answer.mean is None
    bounds = None if answer.low is None or answer.high is None else (answer.low, answer.high)
    return CycleResult(
        status="no-value" if empty else status,
        reason=NO_VALUE if empty else answer.reason,
        statistic=node.rules.statistic,
        value=answer.mean,
        mean=as_mean(node.rules.statistic, answer.mean),
        bounds=bounds,
        rounds=rounds,
        excluded=excluded,
        nodes=count,
        count=answer.counted,
    )
