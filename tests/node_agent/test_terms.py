"""Messages are written for the shell, and reach Python and scenarios in their own terms."""

import ast
import re
from pathlib import Path
from typing import Literal, get_args, get_origin

import pytest

import schatten
from node_agent.terms import CHOICES, FLAGS, reworded, speaking
from orchestrator.experiments.scenario import read_scenario

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("shell", "python", "scenario"),
    [
        ("Use --engine simulator.", 'Use engine="simulator".', 'Use engine = "simulator".'),
        ("-p 0.3: no.", "p=0.3: no.", "p = 0.3: no."),
        ("--fault 'cut:0': no.", "faults='cut:0': no.", "faults = 'cut:0': no."),
        ("Give --radius; or not", "Give `radius=`; or not", "Give `radius`; or not"),
        ("--radius is wrong", "`radius=` is wrong", "`radius` is wrong"),
        ("--decimal takes 'point'", "`decimal=` takes 'point'", "`decimal` takes 'point'"),
        ("--header or --no-header.", "header=True or header=False.", "header = true or header = false."),
        ("--header 'x': no", "header='x': no", "header = 'x': no"),
        ("--columns 2,3, say", 'columns="2,3", say', 'columns = "2,3", say'),
        ("--out runs: full", 'out="runs": full', 'out = "runs": full'),
        ("--launcher ssh|ray", 'launcher="ssh" or "ray"', 'launcher = "ssh" or "ray"'),
        ("a node's --seed N", "a node's seed=N", "a node's seed = N"),
        *[(each,) * 3 for each in ("no node 'a --seed 3'", "Run `ray start --head`.", "a--b --x.csv -1")],
    ],
)
def test_each_reader_gets_their_own_terms(shell, python, scenario):
    for terms, expected in (("shell", shell), ("python", python), ("scenario", scenario)):
        with speaking(terms):
            assert reworded(shell) == expected
            assert reworded(expected) == expected


def test_the_tables_know_every_setting():
    for name, field in schatten.Settings.model_fields.items():
        kinds = (field.annotation, *get_args(field.annotation))
        assert (name in FLAGS) == (bool in kinds), f"put {name} right in node_agent/terms.py"
        if get_origin(field.annotation) is Literal:
            assert name in CHOICES, f"add {name} to node_agent/terms.py"


def texts():
    """Every text in the source, outside the commands themselves."""
    for path in [*ROOT.glob("orchestrator/**/*.py"), *ROOT.glob("node_agent/**/*.py")]:
        tree = ast.parse(path.read_bytes())
        docstrings = {each.value for each in ast.walk(tree) if isinstance(each, ast.Expr)}
        for each in ast.walk(tree) if path.parent.name != "cli" and path.name != "terms.py" else ():
            if isinstance(each, ast.Constant) and isinstance(each.value, str) and each not in docstrings:
                yield each.value


def test_no_message_in_the_source_keeps_an_option_or_takes_prose_for_a_value():
    settings, seen = schatten.Settings.model_fields, 0
    for text in texts():
        with speaking("python"):
            seen += (message := reworded(text)) != text
        assert not re.search(r"(^|\s)--[a-z]", re.sub(r"`[^`]*`|'[^']*'", "", message)), message
        for name, word in re.findall(r'(\w+)="([a-z]+)"', message) if message != text else ():
            if name in settings and get_origin(settings[name].annotation) is Literal:
                assert word in get_args(settings[name].annotation), message
    assert seen > 50


def test_readers_and_runs_answer_python_in_keywords_and_a_scenario_in_keys(tmp_path):
    (tmp_path / "parts.txt").write_text("a b\nb c\nd e\n")
    (tmp_path / "study.toml").write_text('graph = "parts.txt"')
    with speaking("python"):
        for call in (schatten.load_network, schatten.run):
            with pytest.raises(schatten.InputError, match="with largest_component=True"):
                call(tmp_path / "parts.txt")
    with pytest.raises(schatten.InputError, match=r"line 1: .* with largest_component = true"):
        read_scenario(tmp_path / "study.toml")
