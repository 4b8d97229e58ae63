"""Silence is counted in ticks, and only for those who were asked."""

import asyncio
import time

from protocol.watchdog import Watchdog

TICK_S = 0.002


async def watched(patience_ticks, on_tick):
    """The first peers to be found silent, and the tick at which that was."""
    ticks, found = [], asyncio.get_running_loop().create_future()

    def ask():
        ticks.append(None)
        return on_tick(watchdog, len(ticks))

    def on_silent(peers):
        watchdog.stop()
        found.set_result((peers, len(ticks)))

    watchdog = Watchdog(patience_ticks * TICK_S, TICK_S, ask, on_silent)
    watchdog.start()
    return await found


async def test_only_a_peer_that_is_asked_and_does_not_answer_is_silent():
    def on_tick(watchdog, tick):
        watchdog.heard(1)
        return [1, 2] if tick % 2 else [1, 2, 3]

    peers, tick = await watched(5, on_tick)
    assert peers == [2]
    assert tick > 5


async def test_a_pause_of_this_machine_is_not_held_against_a_peer():
    def on_tick(watchdog, tick):
        if tick == 2:
            asyncio.get_running_loop().call_soon(time.sleep, 50 * TICK_S)
        return [1]

    assert (await watched(5, on_tick))[1] > 6
