"""Users' text inside messages."""

from hypothesis import given
from hypothesis import strategies as st

from orchestrator.wording.phrases import counted, listed, printable, quoted, suggestion


@given(st.text())
def test_no_control_character_reaches_a_message(text):
    assert quoted(text).isprintable() and printable(text).isprintable()


def test_a_long_text_or_list_is_cut_short():
    assert quoted("x" * 10**6) == f"'{'x' * 60}…'"
    assert listed(range(2000), shown=2) == "'0', '1' and 1,998 more"


def test_a_count_has_its_plural():
    assert [counted(each, "node") for each in (0, 1, 1000)] == ["0 nodes", "1 node", "1,000 nodes"]


def test_only_a_near_word_is_suggested():
    assert suggestion("BAEK", ["Fish", "Beak"]) == " Did you mean 'Beak'?"
    assert suggestion("zzz", ["Fish", "Beak"]) == ""
