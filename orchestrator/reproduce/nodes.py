"""The paper's measures, taken on the real nodes in the simulator."""

import math
from typing import Any

import numpy as np

from orchestrator import api
from orchestrator.analysis.model import Floats
from orchestrator.inputs.networks.network import Network
from orchestrator.runs.result import Result, Trace

THRESHOLD = 1e-3
HONEST: dict[str, Any] = {"engine": "simulator", "detect": "off"}
"""Among honest nodes detection changes no estimate and no round; it only takes time."""


def traced(network: Network, start: Floats, **options: Any) -> tuple[Result, Trace]:
    result = api.run(network, dict(zip(network.names, start.tolist(), strict=True)), trace=True, **options)
    assert result.trace is not None
    return result, result.trace


def relative_errors(trace: Trace) -> Floats:
    """The paper's ‖x(k) − mean‖ / ‖x(0) − mean‖ at each of the trace's rounds."""
    norms: Floats = np.linalg.norm(trace.estimates - trace.estimates[0].mean(), axis=1)
    return norms / float(norms[0])


def convergence_time(network: Network, start: Floats, **options: Any) -> float:
    """The first traced round with a relative error below 0.001; infinite or NaN as in the model.

    The trace holds every round below 256, and beyond that at least one in each 1% of the run.
    """
    result, trace = traced(network, start, tolerance=THRESHOLD / 10, **HONEST, **options)
    reached = trace.rounds[relative_errors(trace) < THRESHOLD]
    return float(reached[0]) if len(reached) else _failure(result)


def rounds_by_cycle(network: Network, cycles: int, seed: int) -> Floats:
    """All the rounds of each cycle, until every node holds a mean certified to 0.001 of the values' range."""
    result = api.run(network, cycles=cycles, tolerance=THRESHOLD, seed=seed, **HONEST)
    rounds = [cycle.rounds for cycle in result.cycles if cycle.mean is not None]
    return np.array(rounds + [_failure(result)] * (cycles - len(rounds)), dtype=np.float64)


def _failure(result: Result) -> float:
    return math.inf if result.status == "diverged" else math.nan
