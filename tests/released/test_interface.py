"""Every import, option and result field that the released manual names is still there."""

import inspect
import json
import pkgutil

import numpy as np
import pytest

from orchestrator import ClusterError, Fault, InputError, Observer, Settings, run, weights
from orchestrator.cli.commands import load_command
from orchestrator.inputs import GRAPH_FORMATS, load_network, load_values
from tests.released.samples import RELEASE

INTERFACE = json.loads((RELEASE / "interface.json").read_text())
NETWORKS = """karate lesmis florentine ring:32 path:24 star:51 complete:30 double-star:3 grid:8x8 torus:4x4
er:100:0.08 rgg:100:0.1517 ba:100:3 regular:100:4"""
SIZES = [34, 77, 15, 32, 24, 51, 30, 8, 64, 16, 100, 100, 100, 100]
EVENT_FIELDS = {
    "injection": "kind node fault",
    "detection": "accuser accused check expected received",
    "exclusion": "node reason by",
    "fallback": "cause remedy",
}
PARAMETERS = {
    **dict.fromkeys(["bias", "noise", "phantom", "equivocate"], ":size=0.5:duration=2:probability=0.9"),
    **dict.fromkeys(["forge-estimate", "forge-weight", "forge-stop", "forge-gradient"], ":size=0.5"),
    "garbage": ":form=huge",
    "accuse": ":target=0",
    "slow": ":seconds=0.001:duration=1",
}


def assert_holds(now, then):
    """`now`, as JSON or as an object, has every field of the released JSON, with the same kind of value."""
    if isinstance(then, dict):
        for name, value in then.items():
            assert_holds(now[name] if isinstance(now, dict) else getattr(now, name), value)
    elif isinstance(then, list):
        assert isinstance(now, list | tuple | np.ndarray)
        if then:
            assert_holds(now[0], then[0])
    else:
        assert isinstance(now, type(then)), (now, then)


@pytest.mark.parametrize("name", INTERFACE["imports"])
def test_an_import_works(name):
    assert callable(pkgutil.resolve_name(name))


def test_the_errors_have_their_bases():
    from node_agent import AgentError, ConfigError, ShapeError

    assert all(issubclass(each, ValueError) for each in (InputError, ConfigError, ShapeError))
    assert issubclass(ShapeError, AgentError) and not issubclass(ClusterError, InputError)


@pytest.mark.parametrize("name", INTERFACE["signatures"])
def test_a_function_takes_its_arguments(name):
    then, now = INTERFACE["signatures"][name], inspect.signature(pkgutil.resolve_name(name))
    by_place = now.bind(*then["positional"]).arguments
    assert list(by_place) == list(by_place.values())
    now.bind(**dict.fromkeys(then["positional"] + then["keywords"]))
    now.bind(**dict.fromkeys(then["required"]))


@pytest.mark.parametrize("command", INTERFACE["options"])
def test_a_command_has_its_options(command):
    now = {flag for each in load_command(command).params for flag in (*each.opts, *each.secondary_opts)}
    assert set(INTERFACE["options"][command]) <= now


def test_the_settings_have_their_defaults_and_choices():
    defaults = Settings()
    assert {name: json.loads(json.dumps(getattr(defaults, name))) for name in INTERFACE["defaults"]} == (
        INTERFACE["defaults"]
    )
    needs = {"join": {"hosts": 2, "invite": "a"}, "ssh": {"hosts": "a,b"}}
    for name, choices in INTERFACE["choices"].items():
        assert [getattr(Settings(**{name: each}, **needs.get(each, {})), name) for each in choices] == choices
    assert set(INTERFACE["graph_formats"]) <= set(GRAPH_FORMATS)


def test_the_networks_are_read_with_their_fields():
    networks = [load_network(each) for each in NETWORKS.split()]
    assert [len(each.names) for each in networks] == SIZES
    values = load_values(np.arange(34), networks[0])
    assert (values.array.tolist(), [*values.notes]) == (list(range(34)), [])
    assert all(isinstance(note, str) for each in networks for note in each.notes)


@pytest.mark.parametrize("kind", INTERFACE["faults"])
def test_a_fault_takes_its_parameters_and_fires(kind):
    target = "0,1" if kind in ("cut", "reset", "drop") else "1"
    fault = f"{kind}:{target}@3{PARAMETERS.get(kind, '')}"
    result = run("ring:5", faults=[fault], engine="simulator", max_rounds=40)
    assert [each["kind"] for each in result.events if each["type"] == "injection"][:1] == [kind]


def test_a_result_has_its_fields_in_python_and_in_json():
    then = json.loads((RELEASE / "run/result.json").read_text())
    fault = Fault(kind="bias", node="2", round=4, duration=3, probability=1, parameters={"size": 0.5})
    result = run("grid:2x3", cycles=2, width=2, faults=[fault], engine="simulator", trace=True)
    # Which frames are refused, and which faults are harmless, depends on the run.
    then |= {"refused": {}, "verdict": then["verdict"] | {"harmless": [], "never_fired": []}}
    assert_holds(result, then)
    assert_holds(json.loads(json.dumps(result.to_json())), then)
    assert isinstance(result.mean, np.ndarray) and result["rounds"] == result.rounds
    assert result.estimates[0] is result.estimates["0"] and result.pids[0] == result.pids["0"]
    matrix, order = result.matrix()
    assert matrix.shape == (6, 6) and tuple(order) == tuple(result.names) == tuple("012345")
    assert result.trace.estimates.shape == (len(result.trace.rounds), 6)
    assert result.trace.weights.shape == (len(result.trace.weight_rounds), 7)


def test_the_json_of_weights_has_its_fields_and_none_about_values():
    now = weights("path:3", engine="simulator").to_json()
    assert_holds(now, json.loads((RELEASE / "weights/result.json").read_text()) | {"pids": {}})
    assert not {"mean", "bounds", "estimates", "groups", "cycles"} & set(now)


def test_an_observer_is_told_of_each_kind_of_event():
    calls, events = [], []

    class Follower(Observer):
        def prepared(self, job):
            calls.append(job.network.names)

        def started(self, pids):
            calls.append(tuple(pids))

        def event(self, event):
            events.append(event)

        def ended(self, result):
            calls.append(result.names)

    run("path:3", faults=["bias:2@3"], engine="simulator", observers=[Follower()])
    assert calls == [("0", "1", "2")] * 3
    events += run("path:6", engine="simulator", step="harmonic:1000:1").events
    assert {each["type"] for each in events} >= set(EVENT_FIELDS)
    assert all({"round", *EVENT_FIELDS.get(each["type"], "").split()} <= set(each) for each in events)
