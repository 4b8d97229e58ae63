"""The lines of `schatten agent --value -`."""

import os

import pytest

from node_agent.standalone import readings
from node_agent.standalone.readings import each_line


@pytest.fixture
def offers(tmp_path):
    def read(*lines, end=b"\n"):
        path = tmp_path / "input"
        path.write_bytes(
            b"\n".join(each if isinstance(each, bytes) else each.encode() for each in lines) + end
        )
        with path.open() as stream:
            found = list(each_line(stream.fileno()))
        return [(each.step, None if each.value is None else each.value.tolist()) for each in found]

    return read


def test_a_line_may_bring_its_step(offers, caplog):
    assert offers(
        '\ufeff{"step": 0, "value": 21}\r',
        "",
        ' {"value": [1,234], "step": 7}',
        '{"step": 8.0, "value": null}',
        '{"step": 9223372036854775807, "value": [[1e-3], [-2]]}',
        end=b"",
    ) == [(0, 21), (7, [1, 234]), (8, None), (2**63 - 1, [[0.001], [-2]])]
    assert not caplog.text


@pytest.mark.parametrize("value", ["NaN", "1e999", "9" * 400, '"21"', "true", "[]", "[1, null]", '{"a": 1}'])
def test_a_step_with_a_bad_value_is_relayed(offers, caplog, value):
    assert offers(f'{{"step": 3, "value": {value}}}') == [(3, None)]
    assert "line 1" in caplog.text and "The node relays" in caplog.text


@pytest.mark.parametrize(
    "line",
    [
        *(
            f'{{"step": {step}, "value": 1}}'
            for step in (-1, 5.5, '"5"', "true", "null", 2**63, 1e18, "NaN", 4, 3)
        ),
        '{"step": 5, "step": 6, "value": 1}',
        '{"stpe": 5, "value": 1}',
        '{"step": 5, "value": 1, "weight": 2}',
        '{"step": 5, "val',
        '{"step": 5}',
        pytest.param('{"step": 5, "value": ' + "[" * 100_000, id="deep"),
        "21.5",
        "nan",
        b"\xff\x1b[2J",
    ],
)
def test_among_steps_a_line_without_a_higher_one_is_left_out(offers, caplog, line):
    assert offers('{"step": 4, "value": 1}', line, '{"step": 5, "value": 2}') == [(4, 1), (5, 2)]
    (warning,) = caplog.messages
    assert "line 2" in warning and "left out" in warning and warning.isprintable()


@pytest.mark.parametrize("first", ['{"step": 1.5, "value": 1}', '"step": 1, "value": 1}'])
def test_a_first_line_with_a_bad_step_begins_no_cycle_without_one(offers, first):
    assert offers(first, '{"step": 2, "value": 2}') == [(2, 2)]


def test_without_steps_each_bad_line_relays_a_cycle(offers):
    assert offers("1", "{", "\u00a0", "x", '{"value": 2}') == [
        (None, 1),
        (None, None),
        (None, None),
        (None, 2),
    ]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("chunk", [1, 4096])
def test_any_line_end_counts_once(offers, caplog, monkeypatch, end, chunk):
    monkeypatch.setattr(readings, "_CHUNK_BYTES", chunk)
    assert offers(end.join(["1", "2", "", "x"]), end=end.encode()) == [(None, 1), (None, 2), (None, None)]
    assert "line 4" in caplog.text


def test_lines_longer_than_one_read_stay_whole(offers):
    long = list(range(30_000))
    assert offers(str(long), "1", str(long)) == [(None, long), (None, 1), (None, long)]


def test_an_endless_line_is_refused(monkeypatch):
    monkeypatch.setattr(readings, "LINE_BYTES_MAX", 2**20)
    with open("/dev/zero") as zeros, pytest.raises(ValueError, match="line 1 is longer than 1 MiB"):
        next(each_line(zeros.fileno()))


def test_a_line_is_given_before_the_next_has_come():
    source, sink = os.pipe()
    with open(source), open(sink, "wb", buffering=0) as pipe:
        pipe.write(b"1\n2")
        assert next(each_line(source)).value == 1
