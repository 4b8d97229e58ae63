"""What a Python caller is told about settings and faults."""

import pickle

import pydantic
import pytest

import schatten
from node_agent.terms import speaking
from schatten import Fault, InputError, Settings


def refusal(call, *arguments, **keywords):
    with speaking("python"), pytest.raises(InputError) as caught:
        call(*arguments, **keywords)
    return caught.value


@pytest.mark.parametrize(
    ("options", "answer"),
    [
        ({"tol": 1e-3}, "Did you mean 'tolerance'?"),
        ({"rounds": 3}, "Did you mean 'max_rounds'?"),
        ({"value": [1]}, "Did you mean 'values'?"),
        ({"observer": None}, "Did you mean 'observers'?"),
        ({"p": 0.3}, "p=0.3: "),
        ({"guard": "flor"}, "Did you mean 'floor'?"),
        ({"faults": [3]}, "faults=3: give a Fault, or text"),
        ({"overwrite": True}, "Give out=DIR too"),
        ({"launcher": "join"}, "hosts=N and invite=FILE"),
    ],
    ids=str,
)
def test_a_keyword_is_answered_as_a_keyword(options, answer):
    message = str(refusal(schatten.run, "ring:4", **options))
    assert answer in message
    assert " -" not in f" {message}"


@pytest.mark.parametrize(
    ("typed", "answer"),
    [
        ("crash:3:10", "Did you mean 'crash:3@10'?"),
        ("crash@10:3", "Did you mean 'crash:3@10'?"),
        ("crash:3:round=10", "Did you mean 'crash:3@10'?"),
        ("crash 3", "Did you mean 'crash:3'?"),
        ("cut:0-1", "Did you mean 'cut:0,1'?"),
        ("cut:0:1@4", "Did you mean 'cut:0,1@4'?"),
        (Fault("cut", (0, 1)), "Did you mean 'cut:0,1@1'?"),
        ("bias:3:0.5", "Did you mean 'bias:3:size=0.5'?"),
        ("bias:3:size=2@10", "Did you mean 'bias:3@10:size=2'?"),
        ("drop:0,1:p=0.3", "It takes probability, duration. Did you mean probability=0.3?"),
        ("bias:1:colour=red", "It takes size, probability, duration."),
        ("crash:0,1", "Give a fault for each."),
        ("crash:3@ten", "must be a whole number"),
        ("cut:0,2", "The neighbours of '0' are '1', '3'."),
    ],
    ids=str,
)
def test_a_misspelt_fault_is_answered_with_the_right_one(typed, answer):
    assert answer in str(refusal(schatten.run, "ring:4", faults=[typed]))


def test_the_short_forms_mean_the_long_ones():
    assert Fault("crash", "1") == Fault(kind="crash", node="1", round=1)
    assert str(Fault("bias", 8, 10, duration=2)) == "bias:8@10:duration=2"
    assert Settings(detect=False, guard=False) == Settings(detect="off", guard="none")
    assert Settings(detect=True, guard=True) == Settings()
    result = schatten.run("ring:4", detect=False, faults=Fault("crash", "1"), engine="simulator")
    assert [each.node for each in result.excluded] == ["1"]


@pytest.mark.parametrize(
    ("model", "fields", "place", "answer"),
    [
        (Fault, {"kind": "crash"}, "node", "A Fault needs a node"),
        (Fault, {"kind": "crash", "node": 1, "round": 0}, "round", "round=0: it must be greater"),
        (Fault, {"kind": "bias", "node": 1, "size": 2}, "size", "Did you mean parameters={'size': 2}?"),
        (Settings, {"p": 3}, "p", "p=3: "),
        (Settings, {"tol": 3}, "tol", "Did you mean 'tolerance'?"),
    ],
)
def test_what_is_built_by_hand_fails_clearly_and_is_still_pydantics_error(model, fields, place, answer):
    error = refusal(model, **fields)
    assert answer in str(error)
    assert "\n" not in str(error)
    assert isinstance(error, pydantic.ValidationError)
    assert error.errors()[0]["loc"][0] == place
    assert str(pickle.loads(pickle.dumps(error))) == str(error)
