import os
import subprocess

import numpy as np
import pytest

import schatten
from node_agent.launched.shared_memory import SHARED_BYTES_LEAST, SharedMemory
from node_agent.programs.outline import CHUNK_NUMBERS
from node_agent.programs.port import FRAMES_AHEAD_MAX


def frame_of(number):
    return number.to_bytes(4) * SHARED_BYTES_LEAST


@pytest.mark.parametrize("links", [1, 2, 5])
def test_a_frame_stays_whole_for_as_long_as_it_may_be_unread(links):
    sender, receiver, sent = SharedMemory(), SharedMemory(), []
    assert receiver.accept(0, sender.offer)
    sender.readers = set(range(links))
    for number in range(100 * links):
        sent.append(b"".join(sender.outgoing([number % links], [frame_of(number)])))
        oldest = max(0, number - FRAMES_AHEAD_MAX * links + 1)
        assert receiver.incoming(0, memoryview(sent[oldest])).tobytes() == frame_of(oldest)
    # With more links than the slots can serve, the rest cross the link itself.
    assert (max(map(len, sent)) < 100) == (links <= 2)


def test_only_the_memory_that_was_offered_is_opened():
    offer, receiver = SharedMemory().offer, SharedMemory()
    assert not any(
        receiver.accept(0, each) for each in (b"", offer[:-1] + b"x", offer[:4] + bytes(4) + offer[8:])
    )


@pytest.mark.slow
@pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")
def test_another_user_cannot_open_it():
    descriptor = int.from_bytes(SharedMemory().offer[4:8], "little")
    command = ["head", "-c1", f"/proc/{os.getpid()}/fd/{descriptor}"]
    assert subprocess.run(command, capture_output=True).stdout == b"\0"
    assert subprocess.run(command, capture_output=True, user=65534).returncode != 0


@pytest.mark.slow
@pytest.mark.parametrize("transport", ["auto", "tcp"])
def test_a_caller_may_change_its_value_as_soon_as_a_call_returns(transport):
    def program(node):
        x, right = np.empty(3 * CHUNK_NUMBERS, np.float32), []
        for step in range(12):
            x[:] = step + 2 * int(node.name)
            answer = node.mix(x) if step % 2 else node.average([x]).mean[0]
            x[:] = np.nan
            right.append(bool((answer == step + 1).all()))
        with open("/proc/self/maps") as maps:
            return right, maps.read().count("memfd:schatten")

    result = schatten.launch("path:2", program, method="metropolis", transport=transport)
    assert list(result.returns.values()) == [([True] * 12, 2 if transport == "auto" else 1)] * 2
