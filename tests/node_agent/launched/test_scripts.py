"""Commands under `launch`: their node, their output and their ends."""

import json
import textwrap

import pytest

import schatten
from node_agent.launched.child import LINE_BYTES_MAX
from tests.processes import is_alive, until
from tests.processes import schatten as command

NEVER_S = 3600
STEPS = """
x = node.value
for _ in range(6):
    x = node.mix(x)
node.record(x=x, mean=node.average(x).mean, heard=len(node.exchange(x)), own=node.self_weight)
"""
SCRIPTS = {
    "with": "with schatten.connect_blocking() as node:" + textwrap.indent(STEPS, "    "),
    "bare": "node = schatten.connect_blocking()" + STEPS,
    "async": "async def main():\n    async with schatten.connect() as node:"
    + textwrap.indent(STEPS, " " * 8)
    .replace("node.mix(x)", "await node.mix(x)")
    .replace("node.average(x)", "(await node.average(x))")
    .replace("node.exchange", "await node.exchange")
    + "asyncio.run(main())",
    "blocking in a loop": "async def main():\n    node = schatten.connect_blocking()"
    + textwrap.indent(STEPS, "    ")
    + "asyncio.run(main())",
}
slow = pytest.mark.slow


class Lines(schatten.Observer):
    def __init__(self):
        self.of = {}

    def output(self, node, line):
        self.of.setdefault(node, []).append(line)


def python(text):
    return ["python", "-c", f"import asyncio, os, subprocess, sys, schatten\n{text}"]


def launched(program, graph="path:2", **options):
    lines = Lines()
    options = {"timeout": NEVER_S, "method": "metropolis", **options}
    result = schatten.launch(graph, program, observers=[lines], **options)
    assert not any(map(is_alive, result.pids.values()))
    return result, lines.of


@pytest.mark.parametrize("form", ["with", *(pytest.param(each, marks=slow) for each in list(SCRIPTS)[1:])])
def test_a_script_gives_the_bits_of_the_same_function(form):
    options = {"method": "schatten", "faults": ["drop:0,1:probability=0.1", "bias:2@2:duration=1"]}
    result, lines = launched(python(SCRIPTS[form]), "path:3", **options)
    simulated = schatten.launch("path:3", lambda node: exec(STEPS), engine="simulator", **options)
    assert (result.status, lines) == ("finished", {})
    assert result.to_json()["records"] == simulated.to_json()["records"] != {}


def test_all_output_arrives_by_line_and_by_node():
    long = 3 * LINE_BYTES_MAX
    text = (
        f"seq 5000; echo warning >&2; printf 'caf\\303\\251 \\377\\r\\n'; printf %{long}s; echo; printf end"
    )
    result, lines = launched(["sh", "-c", text])
    assert result.status == "finished"
    for node in "01":
        assert lines[node][:5002] == [*map(str, range(1, 5001)), "warning", "café \ufffd"]
        assert "".join(lines[node][5002:]) == " " * long + "end"
        assert max(map(len, lines[node])) < 2 * LINE_BYTES_MAX


def test_a_functions_output_arrives_too():
    _, lines = launched(lambda node: print("I am", node.name, end=""))
    assert lines == {"0": ["I am 0"], "1": ["I am 1"]}


def test_a_command_that_does_not_exist_fails_the_launch():
    result, _ = launched(["no-such-command"])
    assert (result.status, result.excluded) == ("failed", [])
    assert "Cannot run 'no-such-command': No such file" in "".join(result.failures.values())


def test_what_a_command_has_started_ends_with_it():
    _, lines = launched(["sh", "-c", f"sleep {NEVER_S} & echo $!"])
    until(lambda: not any(is_alive(int(pid)) for (pid,) in lines.values()))


@slow
@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("import absent_module", "No module named 'absent_module'"),
        ("os._exit(7)", "exited with status 7"),
        ("import ctypes; ctypes.string_at(1)", "killed by SIGSEGV"),
        ("schatten.connect_blocking()", "Connect only once"),
    ],
)
def test_a_script_that_fails_is_named(mistake, words):
    text = f"node = schatten.connect_blocking()\nif node.name == '1':\n    {mistake}\n"
    result, _ = launched(python(text + "while True:\n    node.mix(1.0)"))
    assert (result.status, list(result.failures)) == ("failed", ["1"])
    assert words in result.failures["1"]


@slow
@pytest.mark.parametrize(
    ("ending", "words"), [("import absent_module", "No module named"), ("sys.exit()", "without calling")]
)
def test_a_script_that_ends_before_it_connects_leaves_no_one_waiting(tmp_path, ending, words):
    first = f"try:\n    os.mkdir({str(tmp_path / 'first')!r})\nexcept OSError:\n    {ending}\n"
    result, _ = launched(python(first + "schatten.connect_blocking()"))
    assert (result.status, len(result.failures)) == ("failed", 1)
    assert words in "".join(result.failures.values())


@slow
def test_the_command_line_prefixes_and_keeps_the_output(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import sys, schatten\nwith schatten.connect_blocking() as node:\n"
        "    print(sys.argv[1:], round(node.average(int(node.name)).mean, 3))"
    )
    done = command(
        "launch", "path:2", "--out", "run", "--", "python", "mine.py", "--seed", "a b", cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    for node in "01":
        assert f"{node} | ['--seed', 'a b'] 0.5" in done.stdout
    assert (tmp_path / "run" / "output.log").read_text().count("0.5") == 2
    assert json.loads((tmp_path / "run" / "result.json").read_text())["status"] == "finished"


def test_a_script_that_no_one_launched_is_told_how(monkeypatch):
    monkeypatch.delenv("SCHATTEN_CONFIG", raising=False)
    with pytest.raises(schatten.ConfigError, match="schatten launch GRAPH -- COMMAND"):
        schatten.connect_blocking()
