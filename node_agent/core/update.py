"""The update rule. A node runs it on its own state, and its neighbours run it again to check the result.

Every sum has a fixed order, so both get the same bits and no threshold is needed.
"""

from collections.abc import Sequence

from node_agent.core.arithmetic import Value
from node_agent.core.state import Layout, Row, Step


def first_row(
    layout: Layout, estimates: Sequence[Value], degree: int, claims: Sequence[float]
) -> list[Value]:
    row: list[Value] = []
    for estimate in estimates:
        row += (estimate, estimate + 0.0, 0.0 - estimate)
    return [*row, 0.0, float(degree), *claims]


def widen_reach(layout: Layout, flood: list[Value], own: bytes, heard: list[bytes], age: int) -> int:
    """The nodes heard of after `age` rounds. If there are new ones, the flood's depth becomes `age`."""
    before = reach = layout.reach(own)
    for state in heard:
        reach |= layout.reach(state)
    if reach != before:
        flood[layout.depth] = float(age)
    return reach


def move(
    layout: Layout,
    flood: list[Value],
    own: Row,
    momentum: list[Value],
    heard: list[bytes],
    weights: tuple[list[float], ...],
    step: Step,
) -> list[Value]:
    """Write the new estimates into `flood`, and return the new momentum.

    m ← β m + α Σⱼ wⱼ (xⱼ − x), then x ← x + m. With α = 1 and β = 0 this is the paper's x ← W x.
    """
    saturate = layout.arithmetic.saturate
    moved = []
    for chain, chain_weights in enumerate(weights):
        at = 3 * chain
        pull = layout.pull(own, heard, chain, chain_weights)
        change = step.gains[2 * chain + 1] * momentum[chain] + step.gains[2 * chain] * pull
        estimate = own[at] + change
        if step.frames:
            scale = step.frames[2 * chain + 1]
            estimate = (estimate - step.frames[2 * chain]) * scale
            change = change * scale
        flood[at] = estimate = saturate(estimate)
        moved.append(saturate(change))
        if step.snapshot:
            # Adding zero turns −0.0 into 0.0, so that a maximum never depends on the order of its terms.
            flood[at + 1] = estimate + 0.0
            flood[at + 2] = 0.0 - estimate
    return moved
