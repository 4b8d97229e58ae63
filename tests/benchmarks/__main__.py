"""`python -m tests.benchmarks [NAME...]`: each figure beside its yardstick, measured in the same run."""

import os
import platform
import sys

from node_agent.core import node
from tests.benchmarks import (
    command,
    cost,
    fastest,
    large,
    outages,
    peer,
    programs,
    reading,
    reading_values,
    rounds,
    scale,
    statistics_cost,
    tree,
)

SECTIONS = {
    "rounds": rounds.real_networks,
    "families": rounds.families,
    "outages": outages.against_clean_runs,
    "fastest": fastest.real_networks,
    "fastest-families": fastest.families,
    "exponents": fastest.exponents,
    "fdla": fastest.solver,
    "cost": cost.against_bare,
    "other": cost.against_other,
    "detection": cost.detection,
    "disropt": peer.against_disropt,
    "mix": programs.mix_against_bare,
    "tracking": programs.tracking_against_disropt,
    "gloo": large.against_gloo,
    "largest": large.largest,
    "processes": scale.processes,
    "simulator": scale.simulator,
    "vectors": scale.vectors,
    "hub": scale.hub,
    "tree": tree.real_networks,
    "tree-cost": tree.against_bare,
    "tree-processes": tree.processes,
    "tree-simulator": tree.simulator,
    "statistics": statistics_cost.against_the_mean,
    "reading": reading.main,
    "reading-values": reading_values.main,
    "command": command.against_numpy,
}

names, sys.argv[1:] = sys.argv[1:] or list(SECTIONS), []
if unknown := set(names) - set(SECTIONS):
    sys.exit(f"no benchmark {', '.join(unknown)}; there are {', '.join(SECTIONS)}")
build = "pure Python" if node.__file__.endswith(".py") else "compiled"
sys.stdout.reconfigure(line_buffering=True)
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {build}")
for name in names:
    print(f"\n== {name}")
    SECTIONS[name]()
