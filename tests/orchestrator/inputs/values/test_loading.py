import datetime
import gzip
import io
import json
from fractions import Fraction

import networkx as nx
import numpy as np
import openpyxl
import pytest

from orchestrator.inputs import load_network, load_values
from orchestrator.wording.errors import InputError

NAMED = load_network(nx.path_graph(["ann", "bob", "cy"]))
NUMBERED = load_network("path:3")
EXPECTED = [1.5, -2, 30.25]
ROWS = "ann,1.5\nbob,-2\ncy,30.25\n"


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def short(content):
    return repr(content)[:60] if not isinstance(content, bytes) else "bytes"


CELLS = [("cy", 30.25), ("ann", "1,5"), ("bob", -2)]


@pytest.mark.parametrize(
    "content",
    [
        ROWS,
        gzip.compress(ROWS.encode(), mtime=0),
        ROWS.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        ROWS.replace("\n", "\r").encode("utf-8-sig"),
        "node,value\ncy,30.25\n\n,\n# checked\nann, +1.5 ,\nnode,value\nbob,−2 # low",
        "Readings of 3 May, 2024\n\nWho;Température °C;\nann;1,5;\nbob;-2;\ncy;30,25;".encode("cp1252"),
        "Exported,2024\nsensor,temp\n,°C\n" + ROWS,
        "Readings 2024\nnode air temperature\n---- ---\nann 1,5\nbob -2\ncy 30,25",
        'ann,"1,5"\nbob,"-2"\n"cy","3,025E1"',
        "ann\t\t1.5\nbob\t-2\ncy\t\t\t30.25",
        "node,2024\n" + ROWS,
        ",0\n" + ROWS,
        ",who,t\n0,ann,1.5\n1,bob,-2\n2,cy,30.25",
        '"x"\n"ann" 1.5\n"bob" -2\n"cy" 30.25',
        "t,node\n1.5,ann\n-2,bob\n30.25,cy",
        'when,node,room,t,note\n2024-05-03,ann,B12,1.5,"a, b"\n2024-05-03,bob,hall,-2'
        "\n2024-05-03,cy,lab,30.25,ok",
        "node,t,note,id\nann,1.5,2nd try,7\nbob,-2,-,8\ncy,30.25,ok,9",
        "ann,03.05.2024,1.5\nbob,03.05.2024,-2\ncy,04.05.2024,30.25",
        '{"order": ["cy", "ann", "bob"], "values": [30.25, 1.5, -2]}',
        "cy,ann,bob\n30.25,1.5,-2",
        "value\n1.5\n-2\n30.25",
        '{"bob": -2, "ann": 1.5, "cy": "30.25"}',
        '{"unit": "C", "values": {"bob": -2, "ann": 1.5, "cy": 30.25}}',
        '{"t": {"bob": -2, "ann": 1.5, "cy": 30.25}}',
        '{"node": {"0": "bob", "1": "ann", "2": "cy"}, "t": {"0": -2, "1": 1.5, "2": 30.25}}',
        '[["bob", -2], ["ann", 1.5], ["cy", 30.25]]',
        '{"t": -2, "id": "bob"}\n{"t": 1.5, "id": "ann"}\n{"t": 30.25, "id": "cy"}',
        "[1.5, -2, 30.25]",
        npy(np.array(EXPECTED, dtype=">f4")),
        workbook(data=CELLS),
        workbook(
            about=[("Notes",)], data=[("Title",), (), (None, "Node", "T"), *((None, *row) for row in CELLS)]
        ),
        workbook(data=[(*row, datetime.date(2024, 5, 3)) for row in CELLS]),
    ],
    ids=short,
)
def test_every_form_gives_the_same_values(content, saved):
    array = load_values(saved(content), NAMED).array
    assert array.dtype == np.float64 and array.tolist() == EXPECTED


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("0,2\n1,0\n2,1", [2, 0, 1]),
        ("2 1,5\n1 0,5\n0 2,5", [2.5, 0.5, 1.5]),
        ("0.0e+00 5\n1.0e+00 6\n2.0e+00 7", [5, 6, 7]),
        (",node,t\n0,2,5\n1,1,6\n2,0,7", [7, 6, 5]),
        ("id,node,t\n0,2,5\n1,1,6\n2,0,7", [7, 6, 5]),
        (",0\n0,5\n1,6\n2,7", [5, 6, 7]),
        ("0;1.234,5\n1;1 000\n2;2.000", [1234.5, 1000, 2000]),
        ('0,"1,234.5"\n1,"2,000"\n2,3', [1234.5, 2000, 3]),
        ("0,1.234\n1,2.345\n2,3", [1.234, 2.345, 3]),
        ("0;1,234\n1;0,345\n2;3", [1.234, 0.345, 3]),
        ("id,x,y\n0,1,2\n1,3,4\n2,5,6", [[1, 2], [3, 4], [5, 6]]),
        ("[[1.5, 2], [3, 4], [5, 6]]", [[1.5, 2], [3, 4], [5, 6]]),
        (npy(np.asfortranarray([[1, 2], [3, 4], [5, 6]])), [[1, 2], [3, 4], [5, 6]]),
        (workbook(data=[(2, 1.234), (1, 2), (0, "3,5")]), [3.5, 2, 1.234]),
    ],
    ids=short,
)
def test_numbers_as_names(content, expected, saved):
    assert load_values(saved(content), NUMBERED).array.tolist() == expected


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        (
            'ann,"1,500"\nbob,2\ncy,3',
            "line 1: '1,500' could be 1.5 or 1500.*--decimal",
            {"decimal": "point"},
            [1500, 2, 3],
        ),
        ("ann;1.500\nbob;987\ncy;3", "--decimal", {"decimal": ","}, [1500, 987, 3]),
        ("node,t\nann,1,5\nbob,-2\ncy,30,25", "--decimal comma", {"decimal": "comma"}, EXPECTED),
        ("node,t\nann,1,5\nbob,-2,0\ncy,30,25", "--decimal comma", {"decimal": "comma"}, EXPECTED),
        ("who,2024\n" + ROWS, "line 1.*--header", {"header": True}, EXPECTED),
        (
            "a,node,b\n7,ann,1\n3,bob,2\n5,cy,3",
            "--columns",
            {"columns": ["B", "1"]},
            [[1, 7], [2, 3], [3, 5]],
        ),
        (
            "node,t,v\nann,1,\nbob,2,3\ncy,3,3",
            "line 2, column 3.*empty.*--columns",
            {"columns": ["t"]},
            [1, 2, 3],
        ),
        (workbook(may=[("ann", 0)], june=CELLS), "'may', 'june'.*--sheet", {"sheet": "June"}, EXPECTED),
    ],
    ids=short,
)
def test_an_ambiguous_file_names_the_option_that_settles_it(content, message, options, expected, saved):
    with pytest.raises(InputError, match=message):
        load_values(saved(content), NAMED)
    assert load_values(saved(content), NAMED, **options).array.tolist() == expected


@pytest.mark.parametrize(
    "cell", ["nan", "inf", "1e999", "", "n/a", "#DIV/0!", "1_0", "0x10", "5%", "2 kg", "warm", "1.2.3"]
)
@pytest.mark.parametrize("line", [1, 3])
def test_a_bad_cell_is_refused_with_file_line_and_cell(cell, line, saved):
    rows = [[name, "1.5"] for name in NAMED.names]
    rows[line - 1][1] = cell
    with pytest.raises(InputError) as caught:
        load_values(saved("\n".join(map(",".join, rows)), "v.csv"), NAMED)
    assert f"v.csv, line {line}, column 2: {repr(cell) if cell else 'the cell is empty'}" in str(caught.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("ann,1\ncy,3", "no value for 1 node: 'bob'"),
        ("anne,1\nbob,2\ncy,3", "line 1: the network has no node 'anne'. Did you mean 'ann'"),
        ("node,t\nstranger,n/a\n" + ROWS, "line 2.*'stranger'"),
        ("stranger,4\n" + ROWS, "line 1.*'stranger'"),
        (ROWS + "Total,29.75", "line 4.*'Total'"),
        (ROWS + "bob,2", r"line 4: 'bob' has a value already \(.*line 2\)"),
        ("ann;1.5\nbob;2,5\ncy;3", "line 2.*decimal comma.*line 1"),
        ("ann;1.5\nbob;2,500\ncy;3", "line 2.*--decimal"),
        ("node t\nann 1 000\nbob 2 000\ncy 3 000", "without spaces"),
        ("node,t\n,1\n,2\n,3", "line 2"),
        ("x,1\ny,2\nz,3", "no node 'x'"),
        ("node,t", "no rows"),
        ("1\n2", "fewer numbers"),
        ('{"ann": 1,\n"bob": 2,\n"ann": 3}', "line 3.*'ann' repeats"),
        ('{"ann": 1,\n"bob": NaN, "cy": 3}', "line 2.*'bob' is nan"),
        ('{"ann": 1, "bob": true, "cy": 3}', "'true'"),
        ('{"ann": 1, "bob": null, "cy": 3}', "'null'"),
        ('{"ann": [1, 2], "bob": [1], "cy": [1, 2]}', "'bob' has a vector of 1"),
        (npy(np.ones((2, 3))), "Transpose"),
        (npy(np.ones(3))[:-1], "cut short"),
        (npy(np.ones(3, dtype=complex)), "not real numbers"),
        (npy(np.array([1, np.inf, 2])), "entry 2.*'bob' is inf"),
        (workbook(data=CELLS)[:-30], "cannot be read as a workbook"),
    ],
    ids=short,
)
def test_refusals(content, message, saved):
    with pytest.raises(InputError, match=message):
        load_values(saved(content), NAMED)


def test_names_counted_from_one_do_not_shift_onto_other_nodes(saved):
    with pytest.raises(InputError, match=r"line 3.*no node '3'.*from '0' to '2'"):
        load_values(saved("1,0\n2,1\n3,2"), NUMBERED)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (["Łódź", "Brno"], "cp1250"),
        (["Юг", "Север"], "cp1251"),
        (["Zoë", "José"], "mac-roman"),
        (["東京", "大阪"], "cp932"),
        (["#1", "% a"], "ascii"),
        (["node", "value"], "ascii"),
        (["NaN", "a # b"], "ascii"),
    ],
)
def test_the_networks_names_settle_the_code_page_and_what_is_a_comment(names, encoding, saved):
    text = f"node,value\n{names[1]},2\n# remark\n{names[0]},1\n"
    assert load_values(saved(text.encode(encoding)), load_network(nx.path_graph(names))).array.tolist() == [
        1,
        2,
    ]


def test_nodes_outside_the_largest_part_may_be_listed(saved):
    network = load_network(nx.Graph([("ann", "bob"), ("bob", "cy"), ("x", "y")]), largest_component=True)
    values = load_values(saved("x,n/a\n" + ROWS), network)
    assert values.array.tolist() == EXPECTED
    assert "1 node outside" in values.notes[0]


@pytest.mark.parametrize("form", ["csv", "json", "npy"])
def test_long_vectors_arrive_bit_for_bit(form, saved):
    array = np.random.default_rng(0).normal(size=(3, 100_000))
    if form == "csv":
        content = "\n".join(",".join(map(repr, [node, *row])) for node, row in enumerate(array.tolist()))
    else:
        content = npy(array) if form == "npy" else json.dumps(dict(enumerate(array.tolist())))
    np.testing.assert_array_equal(load_values(saved(content), NUMBERED).array, array)


def test_python_objects():
    network = load_network(nx.path_graph([(0, 1), 5, "c"]))
    for source in [
        {5: -2, "c": Fraction(121, 4), (0, 1): np.float32(1.5)},
        {"5": -2, "c": 30.25, "(0, 1)": 1.5},
        EXPECTED,
        np.array(EXPECTED),
    ]:
        assert load_values(source, network).array.tolist() == EXPECTED
    assert load_values({0: [1], 1: (2,), 2: np.array([3])}, NUMBERED).array.shape == (3, 1)
    assert load_values(np.eye(3), NUMBERED, columns=["2"]).array.tolist() == [0, 1, 0]


def test_the_callers_array_is_copied():
    source = np.zeros(3)
    assert not np.shares_memory(load_values(source, NUMBERED).array, source)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({0: 1, "0": 2, 1: 1, 2: 1}, "has a value already"),
        ({0: 1, 1: "2", 2: 1}, "value of '1'"),
        ({0: 1, 1: 1j, 2: 1}, "value of '1'"),
        ({0: 1, 1: None, 2: 1}, "value of '1'"),
        ({0: 1, 1: 10**5000, 2: 1}, "huge integer"),
        ({0: [], 1: [], 2: []}, "value of '0'"),
        ([1, [2, 3], 4], "vector of 2"),
        (np.ma.masked_equal([1, 2, 3], 2), "value of '1'"),
        (np.ones((3, 2, 2)), "flat list"),
        ([1, 2], "2 values for 3 nodes"),
        ({1.0, 2.0, 3.0}, "type set"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_refused_objects(source, message):
    with pytest.raises(InputError, match=message):
        load_values(source, NUMBERED)
