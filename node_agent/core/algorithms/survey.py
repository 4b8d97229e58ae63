"""The survey, by which the nodes learn who takes part, and the diameter.

Each node spreads the set of nodes that it has heard of, and the last round m in which any set grew is
flooded as the depth. Growth in round m + 1 would be known everywhere by round 2m + 1, so in that round all
nodes learn that the diameter is m. `age` counts the survey's rounds.
"""

from node_agent.core.state import Field, State


def deepen(state: State, depth: Field, age: int) -> None:
    """Call it on each hop of the flood."""
    if state.widened:
        state[depth] = float(age)


def is_over(state: State, depth: Field, age: int) -> bool:
    known: float = state[depth]
    return age > 2 * known
