import numpy as np
import pytest

import schatten
from orchestrator.analysis import model


@pytest.mark.parametrize(
    ("graph", "p", "guard"),
    [
        ("double-star:2", 32, "none"),
        pytest.param("florentine", 32, "floor", marks=pytest.mark.slow),
        pytest.param("karate", 8, "floor", marks=pytest.mark.slow),
    ],
)
def test_a_large_exponent_reaches_the_central_minimum(graph, p, guard):
    network = schatten.load_network(graph)
    result = schatten.weights(network, p=p, guard=guard, engine="simulator", detect="off", max_rounds=10_000)
    found = model.trace(network, np.array([weight for _, _, weight in result.weights]), p)
    least = model.trace(network, model.minimise(network, p, floor=guard == "floor"), p)
    assert (result.status, found) == ("converged", pytest.approx(least, rel=1e-3))
