import os
import subprocess
from collections import deque
from random import Random

import numpy as np
import pytest

import schatten
from node_agent.launched.shared_memory import SHARED_BYTES_LEAST, SharedMemory
from node_agent.programs.outline import CHUNK_NUMBERS
from node_agent.programs.port import FRAMES_AHEAD_MAX


def frame_of(number):
    return number.to_bytes(4) * SHARED_BYTES_LEAST


def joined(links):
    sender, readers = SharedMemory(), [SharedMemory() for _ in range(links)]
    for at, reader in enumerate(readers):
        reader.admit(links, sender.accept(at, reader.offer))
        sender.admit(at, reader.accept(links, sender.offer))
    return sender, readers


@pytest.mark.parametrize("links", [1, 2, 5])
def test_a_frame_stays_whole_until_its_last_reader_takes_the_next(links):
    (sender, readers), random = joined(links), Random(links)
    queues, taken, lengths = [deque() for _ in readers], {}, set()
    for number in range(400):
        recipients = [
            at for at in range(links) if random.random() < 0.4 and len(queues[at]) < FRAMES_AHEAD_MAX
        ]
        frame = frame_of(number) if number % 7 else b"short"
        sent = b"".join(sender.outgoing(recipients, [frame[:3], frame[3:]]))
        for at in recipients:
            queues[at].append((memoryview(sent), frame))
            lengths.add((len(frame), len(sent) < 100))
        assert all(view.tobytes() == expected for view, expected in taken.values())
        for at in (at for at in range(links) if queues[at] and random.random() < 0.3):
            arrived, expected = queues[at].popleft()
            taken[at] = readers[at].incoming(links, arrived), expected
    assert (len(frame_of(0)), True) in lengths


def test_a_reader_that_keeps_up_needs_two_slots_and_one_that_never_reads_leaves_the_link():
    sender, (reader,) = joined(1)
    references = set()
    for number in range(50):
        references.add(reference := b"".join(sender.outgoing([0], [frame_of(number)])))
        assert reader.incoming(1, memoryview(reference)).tobytes() == frame_of(number)
    assert len(references) == 2
    assert [sender.outgoing([0], [frame_of(number)]) for number in range(50)][-1] == [frame_of(49)]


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
