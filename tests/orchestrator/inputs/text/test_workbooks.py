import io
import zipfile

import networkx as nx
import openpyxl
import pytest

from orchestrator.inputs import load_network, load_values
from orchestrator.wording.errors import InputError

NAMED = load_network(nx.path_graph(["ann", "bob", "cy"]))
FORMULA = [("node", "t"), ("ann", 1), ("bob", "=1+1"), ("cy", 3)]
ZERO = ("</f><v></v>", "</f><v>0</v>")
CALCULATED = (' fullCalcOnLoad="1"', "")


def workbook(rows, *changes):
    """As openpyxl writes it, and then with these changes to its XML."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(written := io.BytesIO())
    with zipfile.ZipFile(written) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    parts = {
        name: text.replace("<v />", "<v></v>").replace("<v/>", "<v></v>") for name, text in parts.items()
    }
    for old, new in changes:
        assert any(old in text for text in parts.values()), old
        parts = {name: text.replace(old, new) for name, text in parts.items()}
    with zipfile.ZipFile(changed := io.BytesIO(), "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return changed.getvalue()


STRICT = [
    (f"http://schemas.openxmlformats.org/{part}/2006/{end}", f"http://purl.oclc.org/ooxml/{part}/{end}")
    for part, end in [("spreadsheetml", "main"), ("officeDocument", "relationships")]
]


@pytest.mark.parametrize(
    "changes",
    [
        [],
        [CALCULATED],
        [ZERO],
        [ZERO, *STRICT],
        [ZERO, (' r="B3"', "")],
        [ZERO, ('fullCalcOnLoad="1"', 'calcMode="manual" calcOnSave="0"')],
    ],
)
@pytest.mark.parametrize("missing", ["refuse", "skip"])
def test_an_uncalculated_formula_is_refused(changes, missing, saved):
    with pytest.raises(InputError, match=r"the cell B3 holds a formula.*Open the file.*save it"):
        load_values(saved(workbook(FORMULA, *changes)), NAMED, missing=missing)


@pytest.mark.parametrize(("changes", "result"), [([ZERO, CALCULATED], 0), ([(ZERO[0], "</f><v>2</v>")], 2)])
def test_a_calculated_formula_counts(changes, result, saved):
    assert load_values(saved(workbook(FORMULA, *changes)), NAMED).array.tolist() == [1, result, 3]


def test_only_the_formulas_that_are_used_matter(saved):
    path = saved(workbook([(name, 5, "=B1*2") for name in NAMED.names], ZERO))
    with pytest.raises(InputError, match="C1"):
        load_values(path, NAMED)
    assert load_values(path, NAMED, columns=["2"]).array.tolist() == [5, 5, 5]


def test_an_array_formula_spoils_all_that_it_fills(saved):
    rows = [("ann", "=X", 0), ("bob", 0, 0), ("cy", 0, 0)]
    path = saved(workbook(rows, ZERO, ("<f>", '<f t="array" ref="B1:C3">')))
    with pytest.raises(InputError, match="B1 holds a formula"):
        load_values(path, NAMED, columns=["3"])


def test_a_network_with_an_uncalculated_formula_is_refused(saved):
    with pytest.raises(InputError, match="B2 holds a formula"):
        load_network(saved(workbook([(1, 2), (2, "=A2+1")], ZERO)))


def test_strict_open_xml(saved):
    path = saved(workbook([("ann", 1), ("bob", 2), ("cy", 3)], *STRICT))
    assert load_values(path, NAMED).array.tolist() == [1, 2, 3]


def test_the_limit_on_nesting(saved):
    deep = ("<sheetData>", "<a>" * 64 + "</a>" * 64 + "<sheetData>")
    with pytest.raises(InputError, match="nested deeper"):
        load_values(saved(workbook(FORMULA, deep)), NAMED)
