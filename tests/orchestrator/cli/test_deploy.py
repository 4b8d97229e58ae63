"""`schatten deploy`, and `schatten agent` on what it writes."""

import json
import stat
import subprocess
import sys
from pathlib import Path

import networkx as nx
import psutil
import pytest

from node_agent.standalone.config import load_config
from orchestrator.outputs.deployment import deploy
from orchestrator.runs.settings import Settings
from orchestrator.wording.errors import InputError

SCHATTEN = [sys.executable, "-m", "orchestrator"]


def test_each_config_is_private_and_holds_no_other_secret(tmp_path):
    paths, _ = deploy("florentine", tmp_path / "new" / "nodes", Settings(detect="signed"))
    graph, texts = nx.florentine_families_graph(), {name: path.read_text() for name, path in paths.items()}
    configs = {name: load_config(path) for name, path in paths.items()}
    assert set((tmp_path / "new" / "nodes").iterdir()) == set(paths.values())
    for name, config in configs.items():
        assert stat.S_IMODE(paths[name].stat().st_mode) == 0o600
        assert {each.name: each.address for each in config.neighbours} == {
            each: configs[each].listen for each in graph[name]
        }
        for secret in config.secret.curve, config.secret.signing:
            assert [each for each, text in texts.items() if secret in text] == [name]
    assert len({config.listen for config in configs.values()}) == len(graph)


def test_any_name_gets_a_safe_file_of_its_own(tmp_path):
    names = [
        "../up",
        "a/b",
        "a_b",
        "A_B",
        "-rf",
        ".",
        "名前",
        "$(x)",
        'say "hi"',
        "x" * 150,
        "x" * 151,
        "Zoë",
    ]
    paths, _ = deploy(nx.path_graph(names), tmp_path, Settings())
    assert {name: load_config(path).name for name, path in paths.items()} == {name: name for name in names}
    assert {path.parent for path in paths.values()} == {tmp_path}
    assert len({path.name.lower() for path in paths.values()}) == len(names)
    assert [paths[name].name for name in ("../up", "a_b", "-rf", "Zoë")] == [
        "up.toml",
        "a_b.toml",
        "rf.toml",
        "Zoe.toml",
    ]


def test_keys_are_replaced_only_when_asked(tmp_path):
    out, elsewhere = tmp_path / "nodes", tmp_path / "elsewhere"
    paths, _ = deploy("ring:4", out, Settings())
    before = paths["0"].read_text()
    for graph in "ring:4", "florentine":
        with pytest.raises(InputError, match="--force"):
            deploy(graph, out, Settings())
    assert paths["0"].read_text() == before and len(list(out.iterdir())) == 4
    elsewhere.write_text("mine")
    paths["1"].unlink()
    paths["1"].symlink_to(elsewhere)
    _, notes = deploy("ring:3", out, Settings(), force=True)
    assert paths["0"].read_text() != before and elsewhere.read_text() == "mine"
    assert notes == ["Left 1 config of an earlier deployment: '3.toml'."]


@pytest.mark.parametrize(
    ("graph", "options", "out", "message"),
    [
        ("ring:3", {"method": "fdla"}, "nodes", "Deploy with schatten"),
        ("ring:4097", {}, "nodes", "at most 4,096 nodes"),
        ("ring:3", {}, "file", "Cannot write the configs"),
    ],
)
def test_what_cannot_be_deployed_is_refused(tmp_path, graph, options, out, message):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=message):
        deploy(graph, tmp_path / out, Settings(**options))
    assert not (tmp_path / "nodes").exists()


def test_the_commands_average_a_value_and_a_stream(tmp_path):
    command = [*SCHATTEN, "deploy", "path:2", "--out", tmp_path, "--json", "--timeout", "600"]
    configs = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)["configs"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen([*SCHATTEN, "agent", configs["0"], "--value", "-", "--json"], **pipes) as stream,
        subprocess.Popen([*SCHATTEN, "agent", configs["1"], "--value", "-4"], **pipes) as single,
    ):
        try:
            print("\ufeff10\r\n", file=stream.stdin, flush=True)
            result = json.loads(stream.stdout.readline())
            assert (result["status"], result["mean"], result["excluded"]) == (
                "converged",
                pytest.approx(3),
                [],
            )
            assert result["bounds"][0] <= 3 <= result["bounds"][1] and result["rounds"] > 0
            if sys.platform == "linux":
                assert not any(
                    "scipy" in Path(each.path).parts for each in psutil.Process(stream.pid).memory_maps()
                )
            assert single.communicate()[0].startswith(f"mean {result['mean']} ± ")
            output, errors = stream.communicate("7\nseven\n")
        finally:
            stream.kill()
            single.kill()
    assert (single.returncode, stream.returncode) == (0, 1)
    alone = [(each["status"], each["mean"]) for each in map(json.loads, output.splitlines())]
    assert alone == [("partitioned", 7), ("no-value", None)]
    assert "standard input, line 4: 'seven' is not a finite number" in errors and "Traceback" not in errors
