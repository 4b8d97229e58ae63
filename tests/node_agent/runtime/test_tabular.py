"""Results in a notebook and in pandas."""

import dataclasses
import sys
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pandas
import pytest

import schatten

HOSTILE = "<img src=x onerror='alert(1)'>&"


@pytest.fixture(scope="module")
def result():
    graph = nx.relabel_nodes(nx.cycle_graph(5), {4: HOSTILE})
    fault = schatten.Fault(kind="bias", node=HOSTILE, round=3)
    return schatten.run(graph, [1, 2, 3, 6, 50], faults=[fault], engine="simulator")


def shown(result):
    table = ElementTree.fromstring(result._repr_html_())
    assert {each.tag for each in table.iter()} == {"table", "tr", "th", "td"}
    return {name.text: cell.text for name, cell in table}


def test_a_notebook_shows_the_answer_and_a_name_stays_text(result):
    rows = shown(result)
    assert (rows["status"], rows["rounds"]) == ("converged", str(result.rounds))
    assert float(rows["mean"]) == pytest.approx(3, abs=1e-4)
    assert HOSTILE in rows["excluded"]
    assert not {"reason", "estimates", "weights"} & set(rows)


def test_the_table_stays_short_for_a_long_vector():
    assert len(schatten.run("path:2", width=5000, engine="simulator")._repr_html_()) < 2000


def test_the_first_table_has_a_row_for_each_node(result):
    nodes = result.to_dataframe().set_index("node")
    assert list(nodes.index) == ["0", "1", "2", "3", HOSTILE]
    assert nodes.estimate.dropna().to_dict() == result.estimates
    assert nodes.excluded.dropna().to_dict() == {HOSTILE: result.excluded[0].reason}
    assert nodes.group.dropna().tolist() == [0] * 4


def test_the_other_tables_hold_the_results_lists(result):
    assert list(result.to_dataframe("weights").itertuples(index=False, name=None)) == result.weights
    assert result.to_dataframe("events").type.tolist() == [each["type"] for each in result.events]
    assert result.to_dataframe("cycles").to_dict("records") == [
        {"rounds": result.rounds, "mean": result.mean, "value": result.mean, "count": 4, "time": None}
    ]
    with pytest.raises(ValueError, match=r"no table 'edges'\. It has nodes, weights, cycles, events"):
        result.to_dataframe("edges")


def test_weights_alone_give_an_edge_list_that_networkx_reads():
    table = schatten.weights("path:3", method="metropolis", engine="simulator").to_dataframe()
    assert nx.from_pandas_edgelist(table, edge_attr="weight")["1"]["2"]["weight"] == pytest.approx(1 / 3)


def test_an_agents_results_join_to_a_series():
    means = [np.array([1.0, 2.0]), np.array([3.0, 4.0])]
    empty = dict.fromkeys(each.name for each in dataclasses.fields(schatten.CycleResult) if each.init)
    results = [schatten.CycleResult(**empty | {"mean": mean}) for mean in means]
    assert np.array_equal(np.stack(pandas.concat(each.to_dataframe() for each in results)["mean"]), means)
    assert shown(results[0])["mean"] == "[1., 2.]"


def test_without_pandas_only_the_dataframe_is_missing(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert shown(result)["status"] == "converged"
    with pytest.raises(ImportError, match="pip install pandas"):
        result.to_dataframe()
