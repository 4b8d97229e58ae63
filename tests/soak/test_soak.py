import json
import subprocess
import sys
from itertools import islice
from pathlib import Path

import networkx as nx
import pytest

from tests.soak import plan


def test_a_seed_gives_one_plan_whose_graphs_stay_whole():
    def drawn(seed):
        return [each._replace(graph=sorted(each.graph.edges)) for each in islice(plan.episodes(seed), 300)]

    assert drawn(1) == drawn(1) != drawn(2)
    for episode in islice(plan.episodes(3), 1000):
        assert nx.is_connected(episode.graph) and episode.graph.nodes >= plan.VETERANS
        assert abs(len(episode.graph) - plan.AGENTS) <= 1


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.xdist_group("hosts")
def test_a_minute_of_every_trouble_brings_no_wrong_mean_hang_or_leak():
    command = [sys.executable, "-m", "tests.soak", "--seconds", "60", "--seed", "1", "--json"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    if "needs root" in done.stderr:
        pytest.skip("making namespaces needs root, and the packages in .ci/debian-packages")
    assert done.returncode == 0, done.stderr
    figures = json.loads(done.stdout)
    assert all(
        figures["troubles"][each] for each in (*plan.FAULTS, *plan.CHANGES, "reload", "missed reading")
    )
    assert figures["answers"]["converged"] >= plan.AGENTS * plan.EPISODES_MIN
    assert figures["packets delayed"] > 0
