"""Options that are refused before a run."""

import pytest

from orchestrator import InputError, run


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"p": 0}, "even number"),
        ({"step": "harmonic:1"}, "harmonic:A:B"),
        ({"step": "harmonic:1:0"}, "harmonic:A:B"),
        ({"tolerance": float("nan")}, "--tolerance"),
        ({"tolerence": 1}, "Did you mean 'tolerance'"),
        ({"guard": "flor"}, "--guard 'flor'"),
        ({"faults": ["stuborn:1"]}, "Did you mean 'stubborn'"),
        ({"faults": ["stubborn"]}, "KIND:NODE"),
        ({"faults": ["stubborn:1@0"]}, "round"),
        ({"faults": ["cut:0,2"]}, "names no link"),
        ({"faults": ["cut:0,77"]}, "no node '77'"),
        ({"faults": ["bias:1:size=big"]}, "size must be"),
        ({"faults": ["bias:1:colour=red"]}, "colour"),
        ({"faults": ["crash:1:duration=3"]}, "takes no duration"),
        ({"faults": ["accuse:0:target=2"]}, "must be a neighbour"),
        ({"faults": ["nowhere.Liar:1"]}, "cannot load"),
        ({"observers": [print]}, "instances of schatten.Observer"),
        ({"values": [1, 2, 3, 4], "cycles": 2}, "repeat --values"),
        ({"values": [dict.fromkeys(range(4), 1), dict.fromkeys(range(4), (1, 2))]}, "same shape"),
    ],
    ids=str,
)
def test_a_bad_option_is_named(options, named):
    with pytest.raises(InputError, match=named):
        run("ring:4", **options)
