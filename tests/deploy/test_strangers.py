"""Every socket that a run listens on, as the kernel lists them, turns away whoever lacks this run's key."""

import json
import sys
from pathlib import Path

import pytest
import zmq

from tests.deploy.expecting import assert_groups
from tests.deploy.processes import SCHATTEN
from tests.processes import until

pytestmark = pytest.mark.xdist_group("hosts")

HERE = Path(__file__).parent


def listening(machine):
    rows = [row.split() for row in machine.shell("ss -Hln --tcp --udp --unix").splitlines()]
    return {f"{'ipc' if row[0].startswith('u_') else row[0]}://{row[4]}" for row in rows}


def test_no_key_and_another_runs_key_are_refused_everywhere(lab, thirds):
    arguments, (alpha, beta, gamma) = thirds
    other = lab.hub.start(
        SCHATTEN, "run", "ring:4", "--launcher", "join", "--hosts", 1, "--invite", "other.invite"
    )
    # The run stalls half way, until the rule is lifted.
    lab.cut_links(lab.gamma)
    program = sys.executable, "-P", HERE / "overhearing.py"
    command, guests = lab.join(*arguments, "--timeout", 100, "--listen", lab.hub.address, program=program)
    other.says("Waiting")
    foreign = json.loads((lab.folder / "other.invite").read_text())
    lab.hub.kill("other.invite")
    until(lambda: not lab.hub.listens(foreign["port"]))
    until(lab.gamma.has_dropped, lambda: command.err)

    invite = json.loads((lab.folder / "run.invite").read_text())
    door = f"tcp://{lab.hub.address}:{invite['port']}"
    keys = {door: invite["server_key"]}
    for line in (lab.folder / "bound.jsonl").read_text().splitlines():
        keys |= json.loads(line)

    def attempts(machine, endpoints, secret):
        kind = zmq.DEALER if machine is lab.hub else zmq.PUSH
        task = {"kind": kind, "secret": secret, "keys": {each: keys[each] for each in endpoints}}
        (lab.folder / "task.json").write_text(json.dumps(task))
        return machine.start(sys.executable, "-P", HERE / "stranger.py", "task.json").result()

    endings = {}
    for machine in (lab.hub, *lab.hosts):
        endings |= attempts(machine, listening(machine), foreign["secret"])
    assert len(keys) == 1 + 2 * 18
    assert endings == {each: ["hung up", "key refused"] for each in keys}
    # The same client does get in with the right key, and that key opens no node.
    assert attempts(lab.hub, [door], invite["secret"])[door][1] == "admitted"
    assert {each[1] for each in attempts(lab.beta, listening(lab.beta), invite["secret"]).values()} == {
        "key refused"
    }
    assert not any(machine.running(invite["secret"]) for machine in (lab.hub, *lab.hosts))

    lab.gamma.heal()
    result = command.result()
    assert_groups(result, alpha | beta | gamma)
    assert result["refused"]["stranger"] >= 2 * 18
    assert not any(invite["secret"] in each.out + each.err for each in (command, *guests))
