"""Nodes of different releases share a network if their wire versions are equal, and they compare bits."""

import hashlib
import itertools

import pytest

from orchestrator import Settings
from orchestrator.engines.simulator import Simulation
from orchestrator.runs.job import prepare
from orchestrator.runs.ledger import Ledger
from protocol.codec import encode
from protocol.messages import WIRE_VERSION

# The digest of all frames that the honest nodes of these runs send. A new one needs a new version.
RUNS = {
    "defaults": ({}, {2: "ffb9f0cb9c389987"}),
    "two chains": ({"guard": "parallel", "p": 6}, {2: "be05da3e2af632ea"}),
    "plain": ({"method": "max-degree", "accelerate": False, "detect": "off"}, {2: "e90f43c55670192a"}),
    "signed": ({"detect": "signed", "faults": ["bias:0@9"]}, {2: "08e08cec2467108e"}),
    "tree": ({"algorithm": "tree", "faults": ["bias:0@3"]}, {2: "4abb625a7b67fa1c"}),
    "a liar": ({"faults": ["bias:0@9"]}, {2: "0848a170945aa55e"}),
}


@pytest.mark.parametrize("name", RUNS)
def test_a_version_sends_the_same_frames_for_ever(name, monkeypatch):
    seeds = itertools.count()
    monkeypatch.setattr("secrets.token_bytes", lambda size: next(seeds).to_bytes(size))
    options, digests = RUNS[name]
    job = prepare("grid:2x3", [3, -1, 0.1, 7, 1e3, 2], Settings(**options))
    simulation, frames = Simulation(job, Ledger(job, [])), hashlib.sha256()
    while simulation.conducts[1].node.story:
        for conduct in simulation.conducts[1:]:
            frames.update(encode(conduct.speak()))
        simulation.step()
    assert frames.hexdigest()[:16] == digests[WIRE_VERSION]
