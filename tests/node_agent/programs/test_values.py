"""Values taken apart and put together, and a neighbour's bytes held to their outline."""

from collections import OrderedDict, namedtuple

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from node_agent.programs import outline
from node_agent.programs.memory import LARGE_BYTES_LEAST
from node_agent.programs.outline import CHUNK_NUMBERS, decode_outline
from node_agent.programs.precision import narrow, widen
from node_agent.programs.values import Blank, Flat, build, chunks_of
from protocol.errors import ProtocolError

DTYPES = [name for name in outline.STORAGE if name != "bfloat16"]
LEAVES = (
    st.floats()
    | st.integers(-(2**63), 2**63 - 1)
    | st.booleans()
    | arrays.arrays(st.sampled_from(DTYPES), arrays.array_shapes(min_dims=0, min_side=0, max_side=3))
)
VALUES = st.recursive(
    LEAVES,
    lambda items: (
        st.lists(items, max_size=3)
        | st.tuples(items, items)
        | st.dictionaries(st.text("abé", max_size=2) | st.integers(-3, 3), items, max_size=3)
    ),
    max_leaves=8,
)
quick = settings(max_examples=60, derandomize=True, database=None, deadline=None)


def chunks(flat):
    return [b"".join(pieces) for pieces in chunks_of(flat.outline, flat.segments)]


def sent(value):
    flat = Flat(value)
    theirs = decode_outline(flat.outline.encoded)
    return flat.alike(build(theirs, theirs.read(chunks(flat))))


def assert_same(one, other):
    assert type(one) is type(other)
    if isinstance(one, dict):
        assert list(one) == list(other)
        one, other = list(one.values()), list(other.values())
    if isinstance(one, list | tuple):
        for pair in zip(one, other, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(one, other, strict=True)


@quick
@given(VALUES)
def test_a_value_arrives_as_it_was(value):
    assert_same(sent(value), value)


def test_classes_layouts_and_long_arrays_arrive():
    long = np.arange(2.5 * CHUNK_NUMBERS, dtype=np.float32)
    pair = namedtuple("pair", "left right")(np.float32(1.5), long[::-3])
    value = OrderedDict(z=np.arange(6).reshape(2, 3).T, odd=np.ones(3, np.int8), long=long, pair=pair)
    arrived = sent(value)
    assert_same(arrived, value)
    assert arrived["long"].flags.writeable
    assert sent(np.arange(3, dtype=">f8")).tolist() == [0, 1, 2]


def test_an_array_travels_in_its_own_dtype_and_is_not_copied_whole():
    array = np.ones(3 * CHUNK_NUMBERS, np.float16)
    flat = Flat(array)
    assert all(np.shares_memory(each, array) for each in flat.segments)
    assert [len(each) for each in chunks(flat)] == [2 * CHUNK_NUMBERS] * 3


def test_the_memory_of_a_large_answer_is_used_again_but_only_once_it_is_free():
    flat = Flat({"a": np.ones(3, np.int8), "b": np.broadcast_to(1.0, LARGE_BYTES_LEAST // 8)})
    kept = Blank(flat.outline).value()["b"][5:]
    address = kept.ctypes.data
    other = Blank(flat.outline).value()
    assert not np.shares_memory(kept, other["b"])
    del kept
    assert Blank(flat.outline).value()["b"][5:].ctypes.data == address


def endless():
    value = []
    value.append(value)
    return value


@pytest.mark.parametrize(
    ("value", "error", "words"),
    [
        ({"a": [1, "text"]}, TypeError, r"value\['a'\]\[1\] is of type str"),
        (None, TypeError, "NoneType"),
        ({1, 2}, TypeError, "set"),
        (1j, TypeError, "complex"),
        (np.array([1j]), TypeError, "complex128"),
        (np.array([None]), TypeError, "object"),
        ({(1, 2): 0}, TypeError, "Keys must be"),
        (2**64, ValueError, "64 bits"),
        (np.ma.masked_array([1.0], True), ValueError, "masked"),
        (endless(), ValueError, "32 deep"),
        (np.broadcast_to(0.0, 10**12), ValueError, "at most 2,147,483,648 numbers"),
        ([np.broadcast_to(0.0, 2**31)] * 2, ValueError, "at most 2,147,483,648 numbers"),
        ({"k" * 2**20: 0}, ValueError, "to describe"),
    ],
)
def test_what_cannot_be_sent_is_refused_by_name(value, error, words):
    with pytest.raises(error, match=words):
        Flat(value)


@pytest.mark.parametrize(
    ("mine", "theirs", "difference"),
    [
        ({"a": 1, "b": np.ones(2)}, {"b": np.ones(2, np.float32), "a": 0.5}, None),
        ([1, 2], (1, 2), None),
        (np.ones((2, 3)), np.ones((3, 2)), ("value", "shape (2, 3)", "shape (3, 2)")),
        ({"a": 1, "b": 1}, {"a": 1, "b": np.ones(1)}, ("value['b']", "a single number", "shape (1,)")),
        ({"a": 1}, {"a": 1, "b": np.ones(4)}, ("value['b']", "nothing", "shape (4,)")),
        ([1, 2], np.ones(2), ("value", "a list of 2", "shape (2,)")),
    ],
)
def test_the_first_difference_is_named(mine, theirs, difference):
    assert Flat(mine).outline.difference(Flat(theirs).outline) == difference


@pytest.mark.parametrize(
    "parts",
    [
        [],
        [[0, "list", "", [2]], [0, "number", "float64", []]],
        [[0, "number", "float64", []]] * 2,
        [[0, "list", "", [-1]]],
        [[0, "list", "", [2**62]]],
        [[0, "list", "", [1]]] * 5000,
        [[0, "array", "object", [1]]],
        [[0, "array", "bfloat16", [1]]],
        [[0, "array", "float64", [-1]]],
        [[0, "array", "float64", [0, 2**62]]],
        [[0, "array", "float64", [1] * 100]],
        [[0, "number", "float64", [2]]],
        [[0, "pickle", "", []]],
        [[0, "dict", "", [2]], ["a", "number", "bool", []], ["a", "number", "bool", []]],
    ],
)
def test_an_impossible_outline_is_refused(parts):
    with pytest.raises(ProtocolError):
        decode_outline(msgspec.msgpack.encode(parts))


def test_any_damage_is_read_as_a_value_or_refused():
    flat = Flat({"a": [1, 2.5], "b": (np.ones((2, 3), np.float32),)})
    numbers, random, outcomes = chunks(flat), np.random.default_rng(0), set()
    for _ in range(2000):
        damaged = bytearray(flat.outline.encoded)
        damaged[random.integers(len(damaged))] = random.integers(256)
        try:
            theirs = decode_outline(bytes(damaged))
            outcomes.add(type(build(theirs, theirs.read(numbers))))
        except ProtocolError:
            outcomes.add(None)
    assert outcomes >= {None, dict}


@pytest.mark.parametrize("dtype", ["float16", "bfloat16", "float32", "int8", "int64", "uint64"])
def test_rounding_to_a_dtype_saturates(dtype):
    low, zero, high = widen(narrow(np.array([-1e300, 0, 1e300]), dtype), dtype)
    assert -np.inf < low <= zero == 0 < high < np.inf
