import networkx as nx
import pytest

from orchestrator.inputs import load_network, load_values
from orchestrator.wording.errors import InputError

NAMED = load_network(nx.path_graph(["ann", "bob", "cy"]))


def table(*cells):
    return "node;value\n" + "\n".join(map(";".join, zip(NAMED.names, cells, strict=True)))


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        (table("1.5 °C", "-2°C", "30 ℃"), "°C"),
        (table("1,5 °C", "−2 °C", "30 °C").encode("utf-16"), "°C"),
        (table("1,5\u00a0%", "-2\u00a0%", "30\u00a0%").encode("cp1252"), "%"),
        (table("$1.50", "-$2", "$30"), "$"),
        (table("1.5 µg/m3", "-2 µg/m³", "3e1 µg/m3"), "μg/m3"),
        ('{"ann": "1.5 kWh", "bob": "-2 kWh", "cy": "30 kWh"}', "kWh"),
    ],
)
def test_one_unit_is_taken_off_with_a_note(content, unit, saved):
    values = load_values(saved(content), NAMED)
    assert values.array.tolist() == [1.5, -2, 30]
    assert repr(unit) in values.notes[-1]


def test_each_component_has_its_own_unit(saved):
    values = load_values(saved("node,t,h\nann,1 °C,40\nbob,2 °C,41\ncy,3 °C,42"), NAMED)
    assert values.array.tolist() == [[1, 40], [2, 41], [3, 42]]


@pytest.mark.parametrize(
    "content",
    [
        table("1 °C", "2 °C", "3 °F"),
        table("1 mW", "2 MW", "3 mW"),
        table("1", "2", "3 kg"),
        table("1 kg", "2 kg", "3"),
        table("$1", "€2", "$3"),
        "node,t,unit\nann,1,°C\nbob,2,°F\ncy,3,°C",
        "ann 1 km\nbob 2 m\ncy 3 km",
    ],
)
def test_mixed_units_are_refused(content, saved):
    with pytest.raises(InputError, match=r"(?i)mixed units"):
        load_values(saved(content), NAMED, missing="skip")


def test_a_column_titled_unit_may_hold_other_things(saved):
    content = "node,t,unit\nann,1,north\nbob,2,south\ncy,3,north"
    assert load_values(saved(content), NAMED).array.tolist() == [1, 2, 3]
