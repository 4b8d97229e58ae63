"""The real nodes in the simulator, as the tests of the paper's claims call them."""

import numpy as np

import orchestrator


def select_weights(graph, **options):
    """The paper has no guard unless it says so, and detection plays no part among honest nodes."""
    return orchestrator.weights(graph, **{"engine": "simulator", "guard": "none", "detect": "off"} | options)


def average(network, start, **options):
    """Plain averaging, as in the paper, with a trace."""
    plain = {"engine": "simulator", "guard": "none", "detect": "off", "accelerate": False, "trace": True}
    return orchestrator.run(network, dict(zip(network.names, start.tolist(), strict=True)), **plain | options)


def link_weights(result):
    return np.array([weight for _, _, weight in result.weights])


def weights_by_round(result):
    return dict(zip(result.trace.weight_rounds.tolist(), result.trace.weights, strict=True))


def uniform(network):
    return np.random.default_rng(0).random(network.size)
