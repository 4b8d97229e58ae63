"""Nodes of different releases share a network if their wire versions are equal, and they compare bits."""

import hashlib
import itertools

import pytest

from orchestrator import Settings
from orchestrator.engines.simulator import Simulation
from orchestrator.runs.job import prepare
from orchestrator.runs.ledger import Ledger
from protocol.codec import encode
from protocol.messages import WIRE_VERSION, Round

# The digest of all frames that the honest nodes of these runs send. A new one needs a new version.
RUNS = {
    "defaults": ({}, {2: "cd1e5636a5d9445f"}),
    "two chains": ({"guard": "parallel", "p": 6}, {2: "9a79c1a1b6133b69"}),
    "plain": ({"method": "max-degree", "accelerate": False, "detect": "off"}, {2: "fa9d3380a5021d7e"}),
    "signed": ({"detect": "signed", "faults": ["bias:0@9"]}, {2: "ea914cfbd07c094a"}),
    "tree": ({"algorithm": "tree", "faults": ["bias:0@3"]}, {2: "3434fc718a272633"}),
    "flaps": ({"faults": ["flap:*:probability=0.2"]}, {2: "aa5e6bc40efc328a"}),
    "tree with a cut": (
        {"algorithm": "tree", "detect": "signed", "faults": ["cut:0,1@3:duration=9"]},
        {2: "91ca835d7d40d2b3"},
    ),
    "a liar": ({"faults": ["bias:0@9"]}, {2: "47a21d74135cfd9a"}),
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
            speech = conduct.speak() if conduct.node.story else {}
            for message in [speech] if isinstance(speech, Round) else speech.values():
                frames.update(encode(message))
        simulation.step()
    assert frames.hexdigest()[:16] == digests[WIRE_VERSION]
