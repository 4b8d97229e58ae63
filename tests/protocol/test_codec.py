import contextlib
import tracemalloc

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.codec import decode, encode
from protocol.errors import ProtocolError, VersionError
from protocol.messages import GradientTerms, Notice, Ping, Pong, Resend, Round, Story, WeightRow

raw = st.binary(max_size=12)
count = st.integers(0, 2**63)
raws = st.lists(raw, max_size=3).map(tuple)
tuning = st.one_of(
    st.just((None, None)),
    st.tuples(st.builds(WeightRow, raw, raw), st.none()),
    st.tuples(st.none(), st.builds(GradientTerms, st.floats(allow_nan=False), raw)),
)
stories = st.builds(
    lambda head, tuned, tail: Story(*head, *tuned, *tail),
    st.tuples(count, raw, raw, raw),
    tuning,
    st.tuples(raw, raws, raw, raw, raw, raws),
)
notices = st.lists(st.builds(Notice, count, count, count, st.text(max_size=9), raws), max_size=2).map(tuple)
rounds = st.builds(Round, stories, notices, raw, raws)
messages = rounds | st.builds(Ping, count) | st.builds(Pong, count, count) | st.builds(Resend, count)
anything = st.recursive(
    st.none() | st.booleans() | st.integers(-3, 3) | st.floats() | raw | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=13),
    max_leaves=20,
)


@given(messages, count)
def test_a_message_comes_back_with_its_types(message, era):
    assert repr(decode(encode(message, era))) == repr((era, message))


def test_a_frame_of_this_version_keeps_its_meaning():
    assert decode(bytes.fromhex("940202079205 04")) == (7, Pong(5, 4))


def decodes_faithfully_or_is_refused(frame):
    with contextlib.suppress(ProtocolError):
        era, message = decode(frame)
        assert repr(decode(encode(message, era))) == repr((era, message))


@settings(max_examples=500)
@given(st.binary(max_size=60))
def test_random_bytes(frame):
    decodes_faithfully_or_is_refused(frame)


@given(rounds, st.integers(0, 999), st.integers(0, 255), st.booleans())
def test_damaged_frames(message, at, byte, truncate):
    frame = bytearray(encode(message))
    frame[at % len(frame)] = byte
    decodes_faithfully_or_is_refused(bytes(frame[: at % len(frame)] if truncate else frame))


@given(rounds, st.integers(0, len(Story._fields) - 1), anything)
def test_a_story_field_of_any_other_type(message, at, field):
    story = [*message.story[:at], field, *message.story[at + 1 :]]
    decodes_faithfully_or_is_refused(msgpack.packb([2, 0, 0, [story, *message[1:]]]))


@pytest.mark.parametrize(
    "frame",
    [
        b"",
        b"\x91" * 100_000,
        b"\xdd\xff\xff\xff\xff",
        b"\x94\x02\x00\x00\x94\x93\x01\xc4\x00\xc4\x00\xdd\x0f\xff\xff\xff\xc4\x00",
        b"\x94\x02\x00\x00\x94\x98\x01" + b"\xc4\x00" * 3 + b"\xc0\xc0\xc4\x00\xdd\x0f\xff\xff\xff\xc4\x00",
        b"\xc6\xff\xff\xff\xff",
        msgpack.packb([2, 1, 0, [msgpack.ExtType(5, b"x")]]),
        msgpack.packb([2, 1, 0, [msgpack.Timestamp(1)]]),
        msgpack.packb([2, 1, 0, [True]]),
        msgpack.packb([2, 1, 0, {"round": 1}]),
        msgpack.packb([2, 99, 0, []]),
        msgpack.packb([2, -1, 0, [1]]),
        encode(Ping(1)) + b"\x00",
    ],
    ids=range(13),
)
def test_hostile_frames_are_refused_in_little_memory(frame):
    tracemalloc.start()
    with pytest.raises(ProtocolError):
        decode(frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**20


def test_another_version_is_named():
    with pytest.raises(VersionError, match=r"wire version 1.*Upgrade"):
        decode(msgpack.packb([1, "anything"]))
