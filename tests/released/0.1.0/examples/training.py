"""Decentralised training of a linear model. The nodes average their gradients; no sample leaves its node.

schatten deploy ring:4 --out nodes
for config in nodes/*.toml; do python examples/training.py "$config" & done; wait
"""

import sys

import numpy as np
from numpy.typing import NDArray

from node_agent import connect_blocking

TRUTH = np.array([[2.0, -1.0], [0.5, 3.0], [-1.5, 0.0], [1.0, 1.0]])
STEPS = 25
LEARNING_RATE = 2.0


def own_samples(node: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A node sees only one of the four features vary, so none could learn the model alone."""
    random = np.random.default_rng(node)
    inputs = np.zeros((200, len(TRUTH)))
    inputs[:, node % len(TRUTH)] = random.normal(size=200)
    return inputs, inputs @ TRUTH + random.normal(scale=0.1, size=(200, 2))


def main(config: str) -> None:
    with connect_blocking(config) as node:
        inputs, targets = own_samples(node.nodes.index(node.name))
        model = np.zeros_like(TRUTH)
        for _ in range(STEPS):
            gradient = inputs.T @ (inputs @ model - targets) / len(inputs)
            result = node.average(gradient)
            if result.status != "converged":
                sys.exit(f"{node.name}: stopped, because the network is {result.status}")
            # All nodes get the same bits, so their models never drift apart.
            model -= LEARNING_RATE * result.mean
        print(f"{node.name}: {model.round(4).tolist()}")


if __name__ == "__main__":
    main(sys.argv[1])
