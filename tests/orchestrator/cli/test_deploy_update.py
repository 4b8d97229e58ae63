"""`schatten deploy --update`."""

import json
import random
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

from node_agent.standalone.config import REVISIONS_APART_MAX, load_config
from orchestrator.outputs.deployment import deploy
from orchestrator.outputs.redeployment import update
from orchestrator.runs.settings import Settings
from orchestrator.wording.errors import InputError
from tests.node_agent.standalone.rig import edited


def loaded(paths):
    return {name: load_config(path) for name, path in paths.items()}


def contents(folder):
    return {each.name: each.read_bytes() for each in folder.iterdir()}


def test_the_command_updates_what_the_release_wrote(tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "released/0.1.0/nodes", tmp_path / "nodes")
    before = loaded({each.stem: each for each in (tmp_path / "nodes").iterdir()})
    command = [sys.executable, "-m", "orchestrator", "deploy", "ring:4", "--update"]
    command += ["--out", tmp_path / "nodes"]
    done = subprocess.run([*command, "--json"], capture_output=True, text=True, check=True)
    assert "Added 1 node" in done.stderr
    after = loaded(json.loads(done.stdout)["configs"])
    for name, config in before.items():
        kept = after[name]
        for field in "secret", "listen", "lineage", "timeout":
            assert getattr(kept, field) == getattr(config, field)
    assert {stat.S_IMODE(each.stat().st_mode) for each in (tmp_path / "nodes").iterdir()} == {0o600}
    for option, message in ("--force", "one of the two"), ("--detect=echo", "would change them"):
        refused = subprocess.run([*command, option], capture_output=True, text=True)
        assert (refused.returncode, message in refused.stderr) == (2, True)


def test_keys_and_numbers_last_as_long_as_their_nodes_and_files_stay_bounded(tmp_path):
    dice, names = random.Random(0), list("abcd")
    last = loaded(deploy(nx.path_graph(names), tmp_path, Settings(detect="signed"))[0])
    secrets, used = {each.secret for each in last.values()}, {}
    for revision in range(1, 3 * REVISIONS_APART_MAX):
        names = [*dice.sample(names, 3), dice.choice(sorted(set("abcdefgh") - set(names)))]
        graph = nx.path_graph(names)
        configs = loaded(update(graph, tmp_path, Settings())[0])
        for name, config in configs.items():
            number = config.numbers[name]
            assert (config.revision, config.rules.detect) == (revision, "signed")
            assert len(config.nodes) <= 5 + REVISIONS_APART_MAX
            assert {each.name: (each.address, set(each.links)) for each in config.neighbours} == {
                each: (configs[each].listen, set(graph[each])) for each in graph[name]
            }
            if name in last:
                assert (config.secret, number) == (last[name].secret, last[name].numbers[name])
            else:
                assert config.secret not in secrets
                assert revision - used.get(number, -99) > REVISIONS_APART_MAX
            for each in set(graph[name]) & last.keys():
                theirs = last[each].peers.keys()
                assert set(config.view_of(config.numbers[each], revision - 1)) >= theirs
                assert config.keyring(0).publics.keys() >= theirs
            secrets.add(config.secret)
            used[number] = revision
        last = configs


def test_an_update_can_be_repeated_also_after_an_interruption(tmp_path):
    deploy("ring:5", tmp_path, Settings())
    before = contents(tmp_path)
    whole = loaded(update("path:6", tmp_path, Settings())[0])
    after = contents(tmp_path)
    update("path:6", tmp_path, Settings())
    assert contents(tmp_path) == after
    for name in "0.toml", "1.toml":
        (tmp_path / name).write_bytes(before[name])
    finished = loaded(update("path:6", tmp_path, Settings())[0])
    assert len({each.revision for each in finished.values()}) == 1
    for name, config in finished.items():
        assert (config.secret, config.peers.keys()) == (whole[name].secret, whole[name].peers.keys())
    assert finished["1"].view_of(0, revision=0) == (1, 4)


def test_a_generated_graph_keeps_its_seed_and_edits_are_kept(tmp_path):
    paths, _ = deploy("rgg:12:0.6", tmp_path, Settings(seed=5, timeout=9))
    with edited(paths["0"]) as fields:
        fields.update(listen="0.0.0.0:9", timeout=3.0)
        fields["neighbours"][0]["address"] = "gateway.example.org:8"
    (tmp_path / "scenario.toml").write_text("graph = 'ring:4'\n")
    before = loaded(paths)
    assert loaded(update("rgg:12:0.6", tmp_path, Settings())[0]) == before
    assert {
        each.timeout for each in loaded(update("rgg:12:0.6", tmp_path, Settings(timeout=2))[0]).values()
    } == {2}


def test_nodes_keep_their_ports_and_only_new_ones_need_a_row(tmp_path):
    table, out = tmp_path / "addresses.csv", tmp_path / "nodes"
    table.write_text("a,192.0.2.1\nb,192.0.2.1\nc,192.0.2.1\n")
    deploy(nx.path_graph("abc"), out, Settings(), table)
    with pytest.raises(InputError, match="no address for 'd'"):
        update(nx.path_graph("bcd"), out, Settings())
    table.write_text("d,192.0.2.1:7401\n")
    with pytest.raises(InputError, match="taken, by a node of the deployment"):
        update(nx.path_graph("bcd"), out, Settings(), table)
    table.write_text("d,192.0.2.1\nc,192.0.2.1\n")
    configs = loaded(update(nx.path_graph("bcd"), out, Settings(), table)[0])
    assert [each.listen for each in configs.values()] == [f"192.0.2.1:{port}" for port in (7401, 7402, 7403)]
    table.write_text("d,192.0.2.2:1\n")
    paths, notes = update(nx.path_graph("bcd"), out, Settings(), table)
    assert load_config(paths["c"]).neighbours[1].address == load_config(paths["d"]).listen == "192.0.2.2:1"
    assert "needs a restart: 'd'" in notes[-1]


def test_a_new_node_replaces_no_other_file(tmp_path):
    paths, _ = deploy(nx.path_graph(["a/b", "c"]), tmp_path, Settings())
    (tmp_path / "notes.toml").write_text("mine = 1\n")
    after, _ = update(nx.path_graph(["a_b", "notes", "a/b", "c"]), tmp_path, Settings())
    assert after["a/b"] == paths["a/b"] and (tmp_path / "notes.toml").read_text() == "mine = 1\n"
    assert all(config.name == name for name, config in loaded(after).items())


@pytest.mark.parametrize(
    ("damage", "options", "message"),
    [
        (lambda out: (out / "1.toml").unlink(), {}, "lacks the config with the keys of '1'"),
        (lambda out: shutil.copy(out / "1.toml", out / "copy.toml"), {}, "configs of one node"),
        (lambda out: (out / "1.toml").write_text("[secret]\n["), {}, "not valid TOML"),
        (lambda out: deploy("path:2", out, Settings(), force=True), {}, "differ in their deployment"),
        (lambda out: [each.unlink() for each in out.iterdir()], {}, "no config to update"),
        (lambda out: None, {"detect": "signed"}, "--detect would change them"),
    ],
)
def test_an_update_that_cannot_be_made_changes_nothing(tmp_path, damage, options, message):
    deploy("ring:3", tmp_path, Settings())
    damage(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=message):
        update("ring:4", tmp_path, Settings(**options))
    assert contents(tmp_path) == before


def test_a_graph_with_no_node_in_common_is_taken_for_a_mistake(tmp_path):
    deploy("ring:3", tmp_path, Settings())
    with pytest.raises(InputError, match="none of the deployment's nodes"):
        update("florentine", tmp_path, Settings())
