"""The other side of the lobby: find the orchestrator, then relay between it and a supervisor here."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, Final

import numpy as np
from msgspec.structs import replace

from node_agent.core.events import Answer
from node_agent.runtime.recorder import unpack_report
from orchestrator.launchers.local import supervisor
from orchestrator.wording.errors import ClusterError
from orchestrator.wording.phrases import counted, printable
from protocol import control
from protocol.channel import Channel
from protocol.control import SUPERVISOR, Reported
from protocol.invite import Invite
from protocol.pulse import BEAT_S
from protocol.rendezvous import Line, knock
from protocol.tcp import bracketed

_KNOCK_S: Final = 3.0
_ANSWER_S: Final = 3.0
_REFUSALS_MAX: Final = 3
_REDIAL_S: Final = 2.0
_FAREWELL_S: Final = 2.0


class Guest:
    """`fetch` gives the invite, and is asked again while no one answers: a new run may replace it.

    `about` holds fields for the Greeting.
    """

    def __init__(
        self, fetch: Callable[[], Awaitable[Invite]], about: Mapping[str, Any], note: Callable[[str], None]
    ) -> None:
        self._fetch, self._about, self._note = fetch, about, note
        self._last_packets: dict[int, bytes] = {}
        self._obstacle = (
            "No invite has appeared. Start `schatten run --launcher join`, and copy its invite here."
        )

    async def serve(self, join_timeout_s: float) -> None:
        """Returns when the run is over. Raises ClusterError if it ends in any other way."""
        async with contextlib.AsyncExitStack() as stack:
            hello, reader, writer = await stack.enter_async_context(supervisor())
            line, reason = Line(), "it was stopped"
            channel = line.channel
            try:
                invite, near, far = await self._join(line, join_timeout_s)
                channel.write(
                    control.pack(SUPERVISOR, replace(hello, **{"near": near, "far": far, **self._about}))
                )
                await _first(
                    self._to_supervisor(channel, writer),
                    self._from_supervisor(channel, reader),
                    self._keep_in_touch(line, invite),
                )
                reason, broke_here = "its supervisor ended", not channel.over.is_set()
                # The supervisor's last packet may say why it ended.
                await channel.drain(0)
            finally:
                # Nodes first: the orchestrator takes our leave to mean that they are gone.
                try:
                    await stack.aclose()
                    await _take_leave(channel, reason)
                finally:
                    line.close()
        who = f"orchestrator at {bracketed(far)}:{invite.port}"
        if channel.farewell is None:
            raise ClusterError(
                f"Lost the {who}: no word for {channel.pulse.patience_s:g} s."
                f" The nodes here are stopped.{self._last_answers()}"
            )
        problems = ["The supervisor on this machine ended before the run did."] if broke_here else []
        if channel.farewell:
            problems.append(f"From the {who}: {printable(' '.join(channel.farewell.split()))}")
        if problems:
            raise ClusterError("\n".join(problems))

    async def _join(self, line: Line, within_s: float) -> tuple[Invite, str, str]:
        try:
            async with asyncio.timeout(within_s):
                invite, near, far = await self._find(line)
        except TimeoutError:
            raise ClusterError(f"Could not join within {within_s:g} s. {self._obstacle}") from None
        if not line.channel.over.is_set():
            line.channel.start()
            self._note(f"Joined the run at {bracketed(far)}:{invite.port}.")
        return invite, near, far

    async def _find(self, line: Line) -> tuple[Invite, str, str]:
        """The invite that was accepted, and the two ends' addresses."""
        refusals: Counter[tuple[Invite, str]] = Counter()
        while True:
            invite = await self._fetch()
            knocks = [asyncio.create_task(_knocked(each, invite.port)) for each in invite.addresses]
            causes = []
            try:
                for address, knocking in zip(invite.addresses, knocks, strict=True):
                    if isinstance(ends := await knocking, tuple):
                        line.dial(invite, address, ends[1])
                        with contextlib.suppress(TimeoutError):
                            await asyncio.wait_for(line.channel.answered.wait(), _ANSWER_S)
                            return invite, *ends
                        refusals[invite, address] += 1
                        ends = "it does not accept this invite"
                    causes.append(f"{printable(bracketed(address))}:{invite.port} ({ends})")
            finally:
                for knocking in knocks:
                    knocking.cancel()
            obstacle = f"Cannot join at {', '.join(causes)}."
            if all(refusals[invite, each] >= _REFUSALS_MAX for each in invite.addresses):
                raise ClusterError(f"{obstacle} Each run writes a new invite: copy this run's.")
            if not self._obstacle.startswith(obstacle):
                self._note(f"{obstacle} Trying again.")
            self._obstacle = (
                f"{obstacle} Check that the invite is this run's, and that no firewall is between."
            )
            await asyncio.sleep(2 * BEAT_S)

    async def _to_supervisor(self, channel: Channel, writer: asyncio.StreamWriter) -> None:
        while data := await channel.reader.read(2**16):
            # If the supervisor has ended, its last output is still to be passed on.
            with contextlib.suppress(ConnectionError):
                if not writer.is_closing():
                    writer.write(data)
                    await writer.drain()

    async def _from_supervisor(self, channel: Channel, reader: asyncio.StreamReader) -> None:
        while packet := await control.read(reader):
            self._last_packets[packet[0]] = packet[1]
            channel.write(control.wrap(*packet))
            await channel.drain()

    async def _keep_in_touch(self, line: Line, invite: Invite) -> None:
        """After an outage TCP can wait a minute before it tries again. A new connection does not."""
        pulse, redial_at_s = line.channel.pulse, _REDIAL_S
        while not line.channel.over.is_set():
            await asyncio.sleep(BEAT_S)
            if pulse.silence_s >= redial_at_s:
                if redial_at_s == _REDIAL_S:
                    self._note(f"No word from the orchestrator. Trying for up to {invite.patience_s:g} s.")
                line.redial()
                redial_at_s += min(redial_at_s, max(_REDIAL_S, min(invite.patience_s / 8, 10)))
            elif pulse.silence_s < _REDIAL_S < redial_at_s:
                self._note("The orchestrator is back.")
                redial_at_s = _REDIAL_S

    def _last_answers(self) -> str:
        """What nodes here finished with, since a host that is cut off cannot hand it in."""
        answers: Counter[str] = Counter()
        for packet in map(control.unpack, self._last_packets.values()):
            for event in unpack_report(packet.report).events[-1:] if isinstance(packet, Reported) else ():
                if isinstance(event, Answer) and event.status == "converged" and event.mean is not None:
                    answers[np.array2string(np.asarray(event.mean), precision=10, threshold=6)] += 1
        return "".join(
            f"\n{counted(count, 'node')} here had certified {mean} as the mean of the nodes within reach."
            for mean, count in answers.most_common(8)
        )


async def _take_leave(channel: Channel, reason: str) -> None:
    channel.end(reason)
    if channel.answered.is_set():
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(channel.over.wait(), _FAREWELL_S)


async def _knocked(address: str, port: int) -> tuple[str, str] | str:
    """The connection's ends, or the cause of its failure."""
    try:
        return await knock(address, port, _KNOCK_S)
    except ConnectionError as error:
        return str(error)


async def _first(*jobs: Awaitable[None]) -> None:
    """Run all until one is done."""
    tasks = [asyncio.ensure_future(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
