"""The channel over a wire that misbehaves, with no sockets."""

import asyncio
import random

import pytest

from protocol.channel import FRAME_BYTES_MAX, WINDOW_BYTES, Channel

TOKEN = bytes(range(16))


class Wire:
    """Two ends. Each step delivers the frames under way, and is one beat."""

    def __init__(self, seed=0, trouble=0.0, patience_s=60.0):
        self.random, self.trouble, self.frames = random.Random(seed), trouble, ([], [])
        self.ends = [Channel(TOKEN, frames.append, patience_s) for frames in self.frames]

    async def step(self):
        for frames, sender, receiver in zip(self.frames, self.ends, self.ends[::-1], strict=True):
            sender.beat()
            await asyncio.sleep(0)
            batch, frames[:] = frames[:], []
            for frame in batch:
                assert len(frame) <= FRAME_BYTES_MAX
                if self.random.random() < self.trouble:
                    frames.append(frame)  # It comes again, late.
                if self.random.random() >= self.trouble:
                    receiver.take(frame)


@pytest.mark.parametrize("seed", range(10))
async def test_bytes_arrive_once_and_in_order_though_frames_are_lost_repeated_and_late(seed):
    wire, sent = Wire(seed, trouble=0.2), [b"", b""]
    for _ in range(40):
        for at, end in enumerate(wire.ends):
            end.write(data := wire.random.randbytes(wire.random.choice([1, 300, 70_000])))
            sent[at] += data
        await wire.step()
    got = asyncio.gather(
        *(end.reader.readexactly(len(data)) for end, data in zip(wire.ends[::-1], sent, strict=True))
    )
    for _ in range(500):
        await wire.step()
    assert got.result() == sent
    for end in wire.ends:
        end.close()
        assert await end.reader.read() == b""


async def test_a_reader_that_stalls_holds_the_writer_back():
    wire, data = Wire(), random.Random(1).randbytes(5 * WINDOW_BYTES)
    writer, reader = wire.ends
    writer.write(data)
    drained = asyncio.create_task(writer.drain())
    for _ in range(20):
        await wire.step()
    assert not drained.done()
    held = await reader.reader.read(len(data))
    assert len(held) <= 2 * WINDOW_BYTES
    rest = asyncio.create_task(reader.reader.readexactly(len(data) - len(held)))
    for _ in range(20):
        await wire.step()
    assert drained.done()
    assert held + rest.result() == data


async def test_silence_ends_the_stream_and_a_peer_that_returns_learns_why():
    wire = Wire(patience_s=0.25)
    here, there = wire.ends
    here.start()
    assert await here.reader.read() == b""
    assert here.farewell is None
    here.end("given up")
    wire.frames[0].clear()
    there.beat()
    here.take(wire.frames[1].pop())
    there.take(wire.frames[0].pop())
    assert (there.over.is_set(), there.farewell) == (True, "given up")


async def test_frames_of_another_channel_or_version_are_ignored():
    frames = []
    Channel(bytes(16), frames.append, 1).end()
    Channel(TOKEN, frames.append, 1).end()
    channel = Channel(TOKEN, frames.append, 1)
    for frame in (frames[0], b"\x02" + frames[1][1:], frames[1][:20], b""):
        channel.take(frame)
    assert not channel.answered.is_set()
