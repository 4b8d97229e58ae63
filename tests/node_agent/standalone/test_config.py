"""Reading a node's config, and values given as text."""

import secrets
from pathlib import Path
from string import Template

import pytest
from zmq.utils import z85

from node_agent import ConfigError, connect
from node_agent.core.rules import Rules
from node_agent.standalone.config import load_config
from node_agent.standalone.readings import read_value
from protocol.keys import Keys
from tests.node_agent.standalone.rig import cycle, deployed, edited, opened, own_host


def test_a_config_of_format_1_still_runs(tmp_path, stack):
    template = Template(Path(__file__).with_name("format-1.toml.in").read_text("utf-8"))
    shared = {"deployment": secrets.token_hex(32), "host": own_host()}
    names, keys, paths = ["Zoë", "Beak"], [Keys.generate(), Keys.generate()], [tmp_path / "a", tmp_path / "b"]
    for own, other in (0, 1), (1, 0):
        text = template.substitute(
            shared,
            name=names[own],
            port=7400 + own,
            curve=z85.decode(keys[own].curve_secret).hex(),
            signing=keys[own].signing_seed.hex(),
            signer=keys[own].signing_public.hex(),
            other=names[other],
            other_port=7400 + other,
            other_key=z85.decode(keys[other].curve_public).hex(),
            other_signer=keys[other].signing_public.hex(),
        )
        paths[own].write_text(text, "utf-8")
    expected = Rules(size=2, cycles=None, step="harmonic:2.5:100.0", detect="signed", seed=7)
    assert load_config(paths[0]).rules_for(0) == expected
    assert [each.mean for each in cycle(opened(stack, paths), [1, 2])] == [pytest.approx(1.5)] * 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda fields: fields.update(format=2), "has format 2, and this release reads format 1"),
        (lambda fields: fields.pop("format"), "is not a node's config"),
        (lambda fields: fields.pop("listen"), "'listen': it is missing"),
        (lambda fields: fields.update(timeuot=3), "'timeuot': there is no such setting"),
        (lambda fields: fields.update(timeout="5"), "'timeout': Input should be a valid number"),
        (lambda fields: fields.update(name="nine"), "`nodes` does not list 'nine'"),
        (lambda fields: fields["rules"].update(p=3), "'rules.p'"),
        (
            lambda fields: fields.update(signers={}, rules=fields["rules"] | {"detect": "signed"}),
            "signed detection needs the key of",
        ),
        (
            lambda fields: fields["neighbours"][1].update(address="box"),
            "'neighbours.2.address': it has no port",
        ),
        (lambda fields: fields["neighbours"].append(fields["neighbours"][0]), "lists a node twice"),
        (lambda fields: fields["secret"].update(curve=fields["secret"]["curve"] + "0"), "64 hexadecimal"),
    ],
)
def test_a_faulty_config_is_refused_without_showing_the_secret(tmp_path, change, message):
    path = deployed(tmp_path, "ring:3")[0]
    with edited(path) as fields:
        secret = fields["secret"]["curve"]
        change(fields)
    with pytest.raises(ConfigError) as raised:
        connect(path)
    assert message in str(raised.value)
    assert secret[:12] not in str(raised.value)


def test_other_files_are_refused(tmp_path):
    (tmp_path / "graph.csv").write_text("a,b\n")
    (tmp_path / "image").write_bytes(b"\x89PNG\xff")
    messages = {
        "graph.csv": "not valid TOML",
        "image": "not UTF-8",
        "none": "No such file",
        "": "is a folder",
    }
    for name, message in messages.items():
        with pytest.raises(ConfigError, match=message):
            load_config(tmp_path / name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_survives_an_editor_on_windows(tmp_path, encoding):
    path = deployed(tmp_path, "ring:3")[0]
    config = load_config(path)
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert load_config(path) == config
    assert config.secret.curve not in repr(config)


def test_a_config_that_others_can_read_draws_a_warning(tmp_path, caplog):
    path = deployed(tmp_path, "ring:3")[0]
    load_config(path)
    assert not caplog.text
    path.chmod(0o644)
    load_config(path)
    assert "chmod 600" in caplog.text


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (" -2.5e1\r\n", -25),
        ("−3", -3),
        ("1,2,3", [1, 2, 3]),
        ("1.5,2", [1.5, 2]),
        ("1, 2", [1, 2]),
        ("1\t2", [1, 2]),
        ("[7]", [7]),
        ("[[1,2],[3,4]]", [[1, 2], [3, 4]]),
    ],
)
def test_values_are_read_from_text(text, value):
    assert read_value(text, "--value").tolist() == value


@pytest.mark.parametrize(
    "text",
    [
        "21,5",
        "1,234.5",
        "1,5 2,5",
        "",
        "nan",
        "1e999",
        "1_0",
        "1,,2",
        "20 °C",
        "[]",
        "[1,[2]]",
        "[true, 1]",
        '["1"]',
    ],
)
def test_text_that_is_no_value_or_an_ambiguous_one_is_refused(text):
    with pytest.raises(ValueError, match="--value: "):
        read_value(text, "--value")


def test_rules_added_since_the_first_release_leave_its_fingerprints_alone(tmp_path):
    path = deployed(tmp_path, "path:2", step="harmonic:2.5:100", detect="signed", accelerate=False)[0]
    with edited(path) as fields:
        fields["deployment"] = "ab" * 32
    # As 0.1.0 computes it.
    assert load_config(path).fingerprint.hex() == "fa8ead0cff9d780f752a3e89dc34a133"
