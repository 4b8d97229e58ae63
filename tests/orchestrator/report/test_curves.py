"""The numbers behind the plots, against dense linear algebra."""

import json
import re

import networkx as nx
import numpy as np
import pytest

from orchestrator import InputError, run, weights
from orchestrator.inputs import load_network
from orchestrator.report import write_report
from orchestrator.report.placement import place


def drawn(folder):
    page = write_report(folder).read_text()
    return json.loads(re.search(r'<script id="data" type="application/json">(.*?)</script>', page)[1])


def test_a_plain_metropolis_run_lies_on_the_models_curve(tmp_path):
    values = np.array([3.0, 7, -1, 20])
    run("path:4", values, method="metropolis", accelerate=False, engine="simulator", out=tmp_path)
    data = drawn(tmp_path)
    matrix = np.array([[2, 1, 0, 0], [1, 1, 1, 0], [0, 1, 1, 1], [0, 0, 1, 2]]) / 3
    errors = [np.abs(np.linalg.matrix_power(matrix, k) @ values - 7.25).max() / 21 for k in range(99)]
    assert data["errors"][:40] == pytest.approx(errors[:40])
    assert data["baseline"]["errors"][:40] == pytest.approx(errors[:40])
    assert data["baseline"]["reached"] == next(k for k, error in enumerate(errors) if error <= 1e-6)
    assert data["mu"] == pytest.approx([np.linalg.eigvalsh(matrix)[-2]] * len(data["mu"]))


@pytest.mark.parametrize(
    "options",
    [
        {"faults": ["bias:3@4"]},
        {"faults": ["crash:3@4"]},
        {"faults": ["cut:2,3@5"], "width": 2, "cycles": 3},
        {"faults": ["bias:6@70"], "cycles": 4},
        {"schedule": "sequential", "guard": "parallel"},
        {"method": "max-degree", "accelerate": False, "tolerance": 1e-12},
    ],
    ids=str,
)
def test_the_curves_end_where_the_run_did(tmp_path, options):
    result = run("path:7", engine="simulator", out=tmp_path, **options)
    data = drawn(tmp_path)
    assert data["rounds"][-1] == result.rounds
    assert data["errors"][-1] <= options.get("tolerance", 1e-6)
    assert data["mu"][-1] == pytest.approx(result.mu)
    assert data["cycle"][-1] == len(result.cycles) - 1
    assert bool(data["pauses"]) <= ("faults" in options)


def test_each_cycle_is_held_against_its_own_mean(tmp_path):
    result = run("ring:6", cycles=3, engine="simulator", out=tmp_path)
    data = drawn(tmp_path)
    for end in np.cumsum([cycle.rounds for cycle in result.cycles])[:-1]:
        assert data["errors"][end - 1] <= 1e-6 < 0.1 < data["errors"][end]


@pytest.mark.parametrize(
    ("graph", "values", "options"),
    [
        (nx.empty_graph(1), [4], {}),
        ("path:2", [5, 5], {}),
        ("path:3", [-1.7e308, 0, 1.7e308], {}),
        ("path:9", None, {"method": "max-degree", "max_rounds": 1}),
        ("star:9", None, {"step": "harmonic:1000:1", "guard": "none"}),
        ("ring:5", None, {"faults": ["garbage:1@2"], "detect": "off", "max_rounds": 200}),
    ],
    ids=["one node", "equal values", "largest floats", "one round", "wild weights", "poisoned"],
)
@pytest.mark.filterwarnings("error")
def test_an_odd_run_has_a_report(tmp_path, graph, values, options):
    result = run(graph, values, engine="simulator", out=tmp_path / "run", **options)
    assert len(drawn(tmp_path / "run")["names"]) == result.nodes
    weights(tmp_path / "run", max_rounds=50, out=tmp_path / "weights")
    assert drawn(tmp_path / "weights")["averaged"] is False


def test_a_report_goes_only_into_an_html_file(tmp_path):
    with pytest.raises(InputError, match="not a run folder"):
        write_report(tmp_path)
    run("path:2", engine="simulator", out=tmp_path)
    with pytest.raises(InputError, match=r"\.html"):
        write_report(tmp_path, tmp_path / "result.json")


def test_a_grid_without_positions_is_drawn_unfolded():
    network = load_network(nx.convert_node_labels_to_integers(nx.grid_2d_graph(9, 9)))
    points = place(network)
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    np.fill_diagonal(distances, np.inf)
    assert all(nearest in network.neighbours[node] for node, nearest in enumerate(distances.argmin(axis=1)))
