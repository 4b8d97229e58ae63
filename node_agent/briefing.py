"""A node for a run whose values are all known at launch. Both engines build theirs here."""

import numpy as np
from numpy.typing import NDArray

from node_agent.core.arithmetic import Value
from node_agent.core.node import Node
from node_agent.core.rules import Keyring, Place, Rules


def build_node(rules: Rules, place: Place, values: NDArray[np.float64], keyring: Keyring | None) -> Node:
    """`values` has a row for each cycle."""

    def value_for(cycle: int) -> Value:
        row = values[min(cycle, len(values) - 1)]
        return row if rules.width else float(row[0])

    return Node(rules, place, value_for, keyring)
