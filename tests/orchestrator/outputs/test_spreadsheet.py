import pytest

from orchestrator.outputs.spreadsheet import as_text


@pytest.mark.parametrize("cell", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\tx", "\r=1", "  =1", "＝1", "'quoted"])
def test_what_could_run_gets_an_apostrophe(cell):
    assert as_text(cell) == "'" + cell


@pytest.mark.parametrize("cell", ["", "Beak", "12", "a=b", "Zoë", " x"])
def test_plain_text_is_unchanged(cell):
    assert as_text(cell) == cell
