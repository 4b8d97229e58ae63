import datetime
import io
import json
import random
import tracemalloc

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

from orchestrator.inputs import load_network, load_values
from orchestrator.inputs.values import logs
from orchestrator.wording.errors import InputError

NAMED = load_network(nx.path_graph(["ann", "bob", "cy"]))
NUMBERED = load_network("path:3")
CYCLES = [[1.5, 2, 3], [4, 5, 6], [7, 8, 9]]
DAYS = ["2024-03-01", "2024-03-02", "2024-03-10"]


def long_log(times, title="time", names=NAMED.names):
    rows = [
        f"{time},{name},{value}"
        for time, values in zip(times, CYCLES, strict=True)
        for name, value in zip(names, values, strict=True)
    ]
    return "\n".join([f"{title},node,reading", *rows[3:6], *rows[:3], *rows[:5:-1]])


def wide_log(times, title="time", names=NAMED.names):
    rows = [",".join(map(str, [time, *values[::-1]])) for time, values in zip(times, CYCLES, strict=True)]
    return "\n".join([",".join([title, *names[::-1]]), rows[1], rows[0], rows[2]])


@pytest.mark.parametrize("form", [long_log, wide_log])
@pytest.mark.parametrize("network", [NAMED, NUMBERED], ids=["named", "numbered"])
@pytest.mark.parametrize(
    ("title", "times"),
    [
        ("time", ["2024-03-01 9:59", "2024-03-01 10:00", "2024-03-01 10:00:30"]),
        ("taken", DAYS),
        ("", DAYS),
        ("step", [0, 1, 2]),
        ("Time (s)", [9.5, 10, 100]),
        ("timestamp", [1709287200000000001, 1709287200000000002, 1709287200000000003]),
        ("time", ["2024-10-27T02:30+02:00", "2024-10-27T02:15+01:00", "2024-10-27T01:30Z"]),
        ("time", [f"2024-03-01 10:00:00.00000000{last}" for last in "123"]),
        ("date", ["31/01/2024", "01/02/2024", "02/01/2025"]),
        ("date", ["1/31/2024 11:00 AM", "1/31/2024 1:00 PM", "2/1/2024 12:10 AM"]),
        ("date", ["01.03.2024", "02.03.2024", "10.03.2024"]),
        ("date", ["30 Jan 2024", "2 Feb 2024", "1 April 2024"]),
        ("time", ["9:00", "10:00", "25:00"]),
        ("month", ["2023-12", "2024-01", "2024-02"]),
        ("time,date", ["23:00,2024-03-01", "01:00,2024-03-02", "02:00,2024-03-02"]),
        ("day,month,year", ["31,12,2023", "2,1,2024", "1,2,2024"]),
    ],
    ids=str,
)
def test_a_log_is_one_cycle_for_each_time_in_order_of_time(form, network, title, times, saved):
    values = load_values(saved(form(times, title, network.names)), network)
    assert values.cycles.tolist() == CYCLES
    assert values.array.tolist() == CYCLES[-1]
    assert "3 times" in values.notes[-1]


@pytest.mark.parametrize("form", [long_log, wide_log])
@pytest.mark.parametrize(
    "saving",
    [
        lambda text: text.replace(",", ";").replace("1.5", "1,5").replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: text.replace(",", " "),
        lambda text: "Logger 7, hall\n\n" + text + "\n,,,\n",
        lambda text: "# " + text,
        lambda text: text + "\n" + text.partition("\n")[0],
    ],
)
def test_logs_as_they_are_saved(form, saving, saved):
    text = form([f"{day} 10:00" for day in DAYS])
    assert load_values(saved(saving(text)), NAMED).cycles.tolist() == CYCLES


@pytest.mark.parametrize("form", [long_log, wide_log])
def test_logs_in_typed_formats(form, saved, tmp_path):
    frame = pd.read_csv(io.StringIO(form(DAYS)), parse_dates=["time"])
    frame.to_excel(tmp_path / "log.xlsx")
    frame.set_index("time").to_parquet(tmp_path / "log.parquet")
    records = saved(frame.to_json(orient="records", date_format="iso", lines=True))
    for source in [tmp_path / "log.xlsx", tmp_path / "log.parquet", records, frame, frame.set_index("time")]:
        assert load_values(source, NAMED).cycles.tolist() == CYCLES


def test_a_workbook_with_dates_and_clocks_apart(saved):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", *NAMED.names])
    for (day, hour), values in reversed(list(zip([(1, 23), (2, 1), (2, 11)], CYCLES, strict=True))):
        book.active.append([datetime.date(2024, 3, day), datetime.time(hour), *values])
    book.save(stream := io.BytesIO())
    assert load_values(saved(stream.getvalue()), NAMED).cycles.tolist() == CYCLES


@pytest.mark.parametrize("form", [long_log, wide_log])
def test_dates_whose_order_is_in_doubt_name_the_option(form, saved):
    path = saved(form(["02/01/2024", "01/02/2024", "03/03/2024"]))
    with pytest.raises(InputError, match=r"'01/02/2024'.*--date-order dmy or --date-order mdy\."):
        load_values(path, NAMED)
    assert load_values(path, NAMED, date_order="dmy").cycles.tolist() == CYCLES
    assert load_values(path, NAMED, date_order="mdy").cycles.tolist() == [CYCLES[1], CYCLES[0], CYCLES[2]]


@pytest.mark.parametrize("form", [long_log, wide_log])
def test_times_under_an_unknown_title_name_the_option(form, saved):
    path = saved(form([10, 20, 30], "k"))
    with pytest.raises(InputError, match="--time-column"):
        load_values(path, NAMED)
    assert load_values(path, NAMED, time_column="k").cycles.tolist() == CYCLES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (long_log(["00:01", "23:59", "00:02"]), "with no date, '00:01'"),
        (wide_log(["1 Jan 10:00", "31 Dec 10:00", "2 Jan 10:00"]), "with no year"),
        (long_log(["2024-03-01 10:00Z", "2024-03-01 11:00", "2024-03-01 12:00"]), "offset"),
        (long_log(["2024-10-27 02:30 CEST", "2024-10-27 02:10 CET", "2024-10-27 03:00 CET"]), "offset"),
        (long_log(["13/01/2024", "01/13/2024", "14/01/2024"]), "is not a time"),
        (long_log([*DAYS[:2], "2024-02-30"]), "'2024-02-30' is not a time"),
        (wide_log([*DAYS[:2], "Total"]), "line 4: 'Total' is not a time"),
        (long_log([*DAYS[:2], ""]), "line 8: the time is missing"),
        (long_log(DAYS) + "\n2024-03-01 00:00,bob,7", r"'bob' has a value already at '2024-03-01'"),
        (long_log(DAYS).rpartition("\n")[0], "no value for 1 node at '2024-03-10': 'ann'.*--missing skip"),
        (
            wide_log(DAYS).replace(",5,", ",,"),
            "line 2: the cell is empty, for the node 'bob'.*--missing skip",
        ),
        (wide_log(DAYS).replace("bob", "bop"), "no node 'bop'. Did you mean 'bob'"),
    ],
    ids=lambda each: each[-30:],
)
def test_refused_logs(content, message, saved):
    with pytest.raises(InputError, match=message):
        load_values(saved(content), NAMED)


def test_one_row_for_each_node_is_one_cycle_whatever_the_times(saved):
    values = load_values(saved("time,node,t\n10:02,ann,1\n10:00,bob,2\n10:01,cy,3"), NAMED)
    assert values.cycles.tolist() == [[1, 2, 3]] and values.times == ()


def test_a_wide_log_with_a_column_that_is_no_node(saved):
    path = saved("time,ann,bob,battery,cy\n1,1,2,99,3\n2,4,5,98,6")
    with pytest.raises(InputError, match=r"no node 'battery'.*--columns"):
        load_values(path, NAMED)
    assert load_values(path, NAMED, columns=NAMED.names).cycles.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_gaps_in_a_log(saved):
    values = load_values(saved("time,ann,cy\n1,,3\n2,NA,NA\n3,4,5"), NAMED, missing="skip")
    np.testing.assert_array_equal(values.cycles, [[np.nan, np.nan, 3], [4, np.nan, 5]])
    assert values.times == ("1", "3")
    assert any("left out 1 time" in note for note in values.notes)


QUANTITIES = [
    {"day": day, "node": name, "kind": kind, "floor": 2, "value": factor * value}
    for day, values in zip(DAYS, CYCLES, strict=True)
    for name, value in zip(NAMED.names, values, strict=True)
    for kind, factor in [("heat", 1), ("damp", 10)]
]


def test_where_chooses_among_quantities(saved):
    frame = pd.DataFrame(QUANTITIES)
    wide = frame.pivot(index=["day", "kind", "floor"], columns="node", values="value").to_csv()
    for source in [saved(frame.to_csv(), "a"), saved(json.dumps(QUANTITIES), "b"), saved(wide, "c"), frame]:
        with pytest.raises(InputError, match=r"'(heat', 'damp|damp', 'heat)'.*--where kind="):
            load_values(source, NAMED)
        assert load_values(source, NAMED, where=["kind=Heat", "floor=2.0"]).cycles.tolist() == CYCLES
        chosen = {"kind": "damp", "floor": 2, "day": DAYS[1:]}
        assert load_values(source, NAMED, where=chosen).cycles.tolist() == [[40, 50, 60], [70, 80, 90]]


def test_where_comes_before_the_names(saved):
    rows = [f"far,x{place},1" for place in range(300)] + [f"near,{name},2" for name in NAMED.names]
    assert load_values(saved("\n".join(rows)), NAMED, where="1=near").array.tolist() == [2, 2, 2]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("kind", "COLUMN=TEXT"),
        ("knd=heat", "no column 'knd'.*Did you mean 'kind'"),
        ("kind=heet", "no row has 'heet'.*Did you mean 'heat'"),
        (["kind=heat", "value=90"], "no row meets every"),
    ],
)
def test_a_where_that_cannot_be_met(where, message, saved):
    with pytest.raises(InputError, match=message):
        load_values(saved(pd.DataFrame(QUANTITIES).to_csv(index=False)), NAMED, where=where)


def test_where_needs_a_table():
    with pytest.raises(InputError, match="--where needs a table"):
        load_values([1, 2, 3], NAMED, where="a=b")


def test_the_limit_on_times(saved, monkeypatch):
    monkeypatch.setattr(logs, "TIMES_MAX", 2)
    with pytest.raises(InputError, match="more times than the limit of 2"):
        load_values(saved(long_log(DAYS)), NAMED)


def test_a_log_whose_nodes_never_share_a_time_is_refused_before_its_array_is_made(saved):
    network = load_network("path:1500")
    rows = [f"{time},{time % network.size},1" for time in range(2 * network.size)]
    random.Random(0).shuffle(rows)
    path = saved("\n".join(["time,node,t", *rows]))
    tracemalloc.start()
    with pytest.raises(InputError, match="no value for 1,499 nodes at '0'"):
        load_values(path, network)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(rows) * network.size / 4
