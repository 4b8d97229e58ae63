"""Nodes of different releases share a network if their wire versions are equal, and they compare bits."""

import hashlib

import pytest

from orchestrator import Settings
from orchestrator.engines.simulator import Simulation
from orchestrator.runs.job import prepare
from orchestrator.runs.ledger import Ledger
from protocol.codec import encode
from protocol.messages import WIRE_VERSION

# The digest of all frames that the honest nodes of these runs send. A new one needs a new version.
RUNS = {
    "defaults": ({}, {1: "59d93edabac673fb"}),
    "two chains": ({"guard": "parallel", "p": 6}, {1: "3051292f5e52e063"}),
    "plain": ({"method": "max-degree", "accelerate": False, "detect": "off"}, {1: "7384bcf6d167e2a3"}),
    "a liar": ({"faults": ["bias:0@9"]}, {1: "c3b04e821073dd87"}),
}


@pytest.mark.parametrize("name", RUNS)
def test_a_version_sends_the_same_frames_for_ever(name):
    options, digests = RUNS[name]
    job = prepare("grid:2x3", [3, -1, 0.1, 7, 1e3, 2], Settings(**options))
    simulation, frames = Simulation(job, Ledger(job, [])), hashlib.sha256()
    while simulation.conducts[1].node.story:
        for conduct in simulation.conducts[1:]:
            frames.update(encode(conduct.speak()))
        simulation.step()
    assert frames.hexdigest()[:16] == digests[WIRE_VERSION]
