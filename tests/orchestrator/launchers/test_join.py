"""Joining on loopback, which needs no root. Most hosts here are guests inside the test's own process."""

import asyncio
import dataclasses
import socket
import stat

import pytest

from orchestrator import run, run_async
from orchestrator.launchers import guest as guests
from orchestrator.launchers.guest import Guest
from orchestrator.runs.observer import Observer
from orchestrator.wording.errors import ClusterError
from protocol.errors import ProtocolError, VersionError
from protocol.invite import Invite
from protocol.keys import Keys
from tests.deploy.expecting import assert_same
from tests.deploy.processes import SCHATTEN, Command
from tests.processes import is_alive, until


class Run(Observer):
    def __init__(self, folder, **options):
        self.path, self.notes, self.began = folder / "run.invite", [], asyncio.Event()
        options = {"launcher": "join", "hosts": 2, "invite": self.path, "listen": "127.0.0.1", **options}
        self.task = asyncio.create_task(run_async("ring:6", observers=[self], **options))
        self._noted = asyncio.Event()

    def note(self, text):
        self.notes.append(text)
        self._noted.set()

    def started(self, pids):
        self.began.set()

    async def says(self, words):
        while not any(words in note for note in self.notes):
            self._noted.clear()
            await self._noted.wait()

    async def invite(self):
        await self.says("Waiting")
        return Invite.read(self.path)

    def host(self, name, fetch=None, **about):
        return asyncio.create_task(Guest(fetch or self.invite, {"name": name, **about}, print).serve(120))


async def test_signed_vectors_with_faults_equal_the_simulator(tmp_path):
    options = {"detect": "signed", "width": 3, "cycles": 2, "faults": ["stubborn:2@5"], "timeout": 30}
    joined = Run(tmp_path, **options)
    await joined.invite()
    assert stat.S_IMODE(joined.path.stat().st_mode) == 0o600
    result, *_ = await asyncio.gather(joined.task, joined.host("same"), joined.host("same"))
    assert_same(result.to_json(), run("ring:6", engine="simulator", **options).to_json())
    assert "3 on same#2" in joined.notes[-1]
    assert not list(tmp_path.iterdir())


async def test_a_seat_that_is_left_is_free_and_a_host_too_many_is_told(tmp_path):
    joined = Run(tmp_path, cycles=100_000)
    early = joined.host("early")
    await joined.says("early joined")
    early.cancel()
    await joined.says("early left")
    hosts = [joined.host("a"), joined.host("b")]
    await joined.began.wait()
    with pytest.raises(ClusterError, match="already has all the hosts"):
        await joined.host("late")
    joined.task.cancel()
    for host in hosts:
        with pytest.raises(ClusterError, match="interrupted"):
            await host
    await asyncio.wait([joined.task, early])


async def test_another_version_is_named_on_both_sides(tmp_path):
    joined = Run(tmp_path)
    for side in (joined.host("old", package="0.0.1"), joined.task):
        with pytest.raises(ClusterError, match=r"old has Schatten 0\.0\.1, and the orchestrator has"):
            await side


async def test_a_wrong_key_is_told_so(tmp_path, monkeypatch):
    monkeypatch.setattr(guests, "_ANSWER_S", 0.1)
    joined = Run(tmp_path, hosts=1)
    foreign = dataclasses.replace(await joined.invite(), secret=Keys.generate().curve_secret.decode())
    with pytest.raises(ClusterError, match="does not accept this invite"):
        await joined.host("stranger", lambda: asyncio.sleep(0, foreign))
    assert len(joined.notes) == 1
    joined.task.cancel()
    await asyncio.wait([joined.task])


async def test_the_wait_for_hosts_has_a_limit(tmp_path):
    with pytest.raises(ClusterError, match=r"Only 0 of 2 hosts joined within 0\.1 s"):
        await Run(tmp_path, join_timeout=0.1).task


def test_a_host_outwaits_a_stale_invite_and_cleans_up_when_the_orchestrator_is_killed(tmp_path):
    launcher = "--launcher", "join", "--hosts", 1, "--invite", "run.invite", "--listen", "127.0.0.1"
    keys = Keys.generate()
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        port = closed.getsockname()[1]
        Invite(("127.0.0.1",), port, keys.curve_public.decode(), keys.curve_secret.decode(), 5).write(
            tmp_path / "run.invite"
        )
        commands = [host := Command([SCHATTEN, "host", "run.invite"], tmp_path)]
        try:
            host.says(f"127.0.0.1:{port} (connection refused)")
            endless = "ring:4", "--cycles", 100_000, "--fault", "freeze:0@3", "--host-timeout", 4
            commands.append(orchestrator := Command([SCHATTEN, "run", *endless, *launcher], tmp_path))
            orchestrator.says("injected")
            processes = host.descendants()
            assert len(processes) == 1 + 4
            orchestrator.kill()
            assert "Lost the orchestrator" in host.ends(3).err
            until(lambda: not any(is_alive(each.pid) for each in processes))
        finally:
            for command in commands:
                command.kill()


def test_what_is_no_invite_is_refused():
    keys = Keys.generate()
    invite = Invite(("::1",), 7000, keys.curve_public.decode(), keys.curve_secret.decode(), 5)
    text = invite.text()
    assert Invite.parse(text) == invite
    assert invite.secret not in repr(invite)
    for garbled in (
        "",
        "[]",
        "7",
        b"\xff",
        text[:-9],
        text.replace("7000", '"x"'),
        text.replace(invite.secret, "short"),
    ):
        with pytest.raises(ProtocolError):
            Invite.parse(garbled)
    with pytest.raises(VersionError):
        Invite.parse(text.replace('"format": 1', '"format": 2'))
