"""One import has every public name, and loads only what is used."""

import subprocess
import sys

import pytest

import node_agent
import orchestrator
import schatten

PROMISED = """run run_async weights connect connect_blocking load_network load_values Fault Behaviour Settings
Observer Result CycleResult InputError ClusterError AgentError ConfigError ShapeError"""


def loaded_by(program):
    listing = f"import sys\n{program}\nprint(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", listing], text=True).split())


def test_every_name_loads_and_is_offered_for_completion():
    assert set(PROMISED.split()) <= set(schatten.__all__) <= set(dir(schatten))
    assert all(callable(getattr(schatten, name)) for name in schatten.__all__)


@pytest.mark.parametrize("package", [orchestrator, node_agent])
def test_the_names_of_the_inner_packages_are_the_same_objects(package):
    assert len(package.__all__) >= 9
    assert all(getattr(schatten, name) is getattr(package, name) for name in package.__all__)


def test_an_unknown_name_is_an_error():
    with pytest.raises(AttributeError, match="'schatten' has no attribute 'runn'"):
        _ = schatten.runn


def test_the_import_alone_loads_no_library():
    assert not {"numpy", "zmq", "pydantic"} & loaded_by("import schatten, orchestrator, node_agent")


def test_a_node_program_does_not_load_the_orchestrator():
    loaded = loaded_by("import schatten; schatten.connect_blocking, schatten.Behaviour")
    assert "zmq" in loaded
    assert not {"orchestrator", "networkx", "scipy", "typer", "rich"} & loaded
