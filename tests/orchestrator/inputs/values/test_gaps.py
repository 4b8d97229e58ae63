import networkx as nx
import numpy as np
import pandas as pd
import pytest

from orchestrator.inputs import load_network, load_values
from orchestrator.wording.errors import InputError

NAMED = load_network(nx.path_graph(["ann", "bob", "cy"]))
FIVE = load_network("path:5")
SKIPPED = [1.5, np.nan, 3]


def assert_skips_bob(source, expected=SKIPPED, **options):
    with pytest.raises(InputError, match=r"(?s)'bob'.*--missing skip"):
        load_values(source, NAMED, **options)
    values = load_values(source, NAMED, missing="skip", **options)
    np.testing.assert_array_equal(values.array, expected)
    assert "no usable value for 1 node: 'bob'" in values.notes[-1]


@pytest.mark.parametrize(
    "cell", ["", "NA", "nan", "-inf", "1e999", "null", "-", "#N/A", "#DIV/0!", "offline"]
)
def test_a_gap_in_a_table(cell, saved):
    assert_skips_bob(saved(f"bob,{cell}\nann,1.5\ncy,3"))
    assert_skips_bob(saved(f"node,a,b\nann,1,2\nbob,7,{cell}\ncy,3,4"), [[1, 2], [np.nan] * 2, [3, 4]])


@pytest.mark.parametrize(
    "content",
    [
        "ann,1.5\ncy,3",
        "ann,cy\n1.5,3",
        "1.5\nNA\n3",
        '{"ann": 1.5, "bob": null, "cy": 3}',
        '[{"node": "ann", "t": 1.5}, {"node": "bob"}, {"node": "cy", "t": 3}]',
        "[1.5, NaN, 3]",
    ],
)
def test_other_gaps_in_files(content, saved):
    assert_skips_bob(saved(content))


def test_gaps_in_objects():
    for source in [
        {"ann": 1.5, "cy": 3},
        [1.5, None, 3],
        np.array(SKIPPED),
        np.ma.masked_equal([1.5, 2, 3], 2),
        pd.Series([1.5, None, 3], NAMED.names, dtype="Float64"),
    ]:
        assert_skips_bob(source)
    assert_skips_bob({"bob": None, "ann": [1, 2], "cy": [3, 4]}, [[1, 2], [np.nan] * 2, [3, 4]])


def test_a_gap_in_a_column_that_is_not_chosen_is_none():
    values = load_values([[1, None], [2, 5], [3, 6]], NAMED, missing="skip", columns=["1"])
    assert values.array.tolist() == [1, 2, 3]


@pytest.mark.parametrize("cell", ["1.2.3", "E42", "<0.5", "2 1"])
def test_a_cell_with_digits_is_skipped_only_when_declared(cell, saved):
    path = saved(f"ann,1.5\nbob,{cell}\ncy,3")
    with pytest.raises(InputError, match=r"line 2.*--missing-value"):
        load_values(path, NAMED, missing="skip")
    assert_skips_bob(path, missing_value=cell)


@pytest.mark.parametrize(
    ("content", "marker"),
    [
        ("ann,1.5\nbob,-999.00\ncy,3", -999),
        ("ann;1,5\nbob;−999,9\ncy;3", ["x", "-999.9"]),
        ("ann;1,5\nbob;-999.9\ncy;3", "-999.9"),
        ("ann,1.5 V\nbob,-999.0\ncy,3 V", -999),
        ('{"ann": 1.5, "bob": 0, "cy": 3}', 0),
    ],
)
def test_declared_markers(content, marker, saved):
    assert_skips_bob(saved(content), missing_value=marker)


def test_a_marker_that_float32_rounded():
    assert_skips_bob(np.array([1.5, -999.9, 3], dtype=np.float32), missing_value=-999.9)


def test_a_value_out_of_range_is_missing():
    assert_skips_bob([1.5, 3.1, 3], range=(1.5, 3))


@pytest.mark.parametrize("marker", [-999, -9999, 9999, 999.9, -99, -127, 65535, -32768, 1e20, 9.96921e36])
def test_a_likely_marker_gets_a_note_whose_advice_works(marker):
    source = [18, 19.5, marker, 22.5, marker]
    (note,) = load_values(source, FIVE).notes
    assert "'2', '4'" in note
    advised = note.split("--missing-value ")[1].split()[0]
    assert np.nanmean(load_values(source, FIVE, missing="skip", missing_value=advised).array) == 20


@pytest.mark.parametrize(
    "source",
    [[990, 1003, 999, 1001, 1012], [98, 98, 99, 98, 98], [-2000, 500, -999, -700, 1500], [1, 2, 1234, 3, 4]],
)
def test_ordinary_numbers_get_no_note(source):
    assert load_values(source, FIVE).notes == ()


def test_some_node_must_have_a_value(saved):
    for source in [saved("ann,NA\nbob,\ncy,NA"), [None] * 3, np.full(3, np.nan)]:
        with pytest.raises(InputError, match="no node has a usable value"):
            load_values(source, NAMED, missing="skip")


def test_weights(saved):
    frame = pd.DataFrame({"area": [2, 0, 1e-9], "t": [1.5, 2, 3]}, NAMED.names)
    for source in [frame, saved(frame.to_csv(), "a"), saved(frame.to_json(orient="index"), "b")]:
        values = load_values(source, NAMED, weigh_by="area")
        assert values.array.tolist() == [1.5, 2, 3] and values.weights.tolist() == [[2, 0, 1e-9]]
    assert load_values(frame.to_numpy(), NAMED, weigh_by=1).array.tolist() == [1.5, 2, 3]
    assert_skips_bob(saved("node,t,w\nann,1.5,1\nbob,2,\ncy,3,1"), weigh_by="w")
    with pytest.raises(InputError, match="'bob' has the negative weight -1"):
        load_values(frame.assign(area=[1, -1, 1]), NAMED, weigh_by="area")
    with pytest.raises(InputError, match="all weights are zero"):
        load_values(frame.assign(area=0), NAMED, weigh_by="area")
