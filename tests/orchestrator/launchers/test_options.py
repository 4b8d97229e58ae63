"""Options for several hosts that are refused before any process starts, and the choice of addresses."""

import shlex

import pytest

from node_agent.machine import interfaces
from orchestrator import run
from orchestrator.runs.settings import Settings
from orchestrator.wording.errors import InputError

JOIN = {"launcher": "join", "hosts": 2, "invite": "run.invite", "listen": "127.0.0.1"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hosts": 2}, "--hosts needs --launcher"),
        ({"launcher": "join", "hosts": 2}, "needs --hosts N and --invite FILE"),
        ({"launcher": "ssh", "hosts": 2}, "needs the hosts' names"),
        ({"launcher": "ssh", "hosts": "-oUser=x"}, "names with commas"),
        ({"launcher": "ssh", "hosts": "localhost", "ssh_options": "-i 'key"}, "No closing quotation"),
        ({**JOIN, "hosts": "a,b"}, "is a count"),
        ({**JOIN, "hosts": 0}, "is a count"),
        ({**JOIN, "hosts": 5}, "more hosts than"),
        ({**JOIN, "engine": "simulator"}, "starts no processes"),
        ({**JOIN, "ports": "9-1"}, "FIRST-LAST"),
        ({**JOIN, "listen": "127.0.0.1:70000"}, "at most 65535"),
        ({**JOIN, "placement": "absent.csv"}, "no such file"),
        ({**JOIN, "invite": "absent/run.invite"}, "cannot be written"),
        ({**JOIN, "invite": "thesis.txt"}, "exists and is not an invite"),
    ],
)
def test_bad_options_are_named(options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "thesis.txt").write_text("years of work")
    with pytest.raises(InputError, match=message):
        run("ring:4", **options)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["years of work"]


def test_the_remote_python_stays_one_word():
    python = "/opt/it's $(here); ok/python"
    settings = Settings.of({"launcher": "ssh", "hosts": "alpha", "remote_python": python})
    *_, remote = settings.launching.command("alpha", settings)
    assert shlex.split(shlex.split(remote)[-1])[0] == f"p={python};"


@pytest.mark.parametrize(
    ("bind", "advertise", "chosen"),
    [
        (None, None, ("10.1.0.5", "10.1.0.5")),
        ("ib0", None, ("10.2.0.5", "10.2.0.5")),
        ("0.0.0.0", None, ("0.0.0.0", "10.1.0.5")),
        (None, "10.2.0.0/16", ("10.2.0.5", "10.2.0.5")),
        (None, "192.0.2.1", ("0.0.0.0", "192.0.2.1")),
        ("eth0", "192.0.2.1", ("10.1.0.5", "192.0.2.1")),
    ],
)
def test_addresses_to_bind_and_advertise(bind, advertise, chosen, monkeypatch):
    monkeypatch.setattr(interfaces, "addresses", lambda: [("eth0", "10.1.0.5"), ("ib0", "10.2.0.5")])
    assert interfaces.choose(bind, advertise, "10.1.0.5") == chosen
