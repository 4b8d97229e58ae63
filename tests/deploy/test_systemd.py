"""The unit's commands, run as systemd would run them, on a machine with a /run of its own."""

import os
import re
import shlex
from pathlib import Path

from tests.deploy.processes import SCHATTEN
from tests.node_agent.standalone.rig import deployed, edited
from tests.processes import until

UNIT = (Path(__file__).parents[2] / "deploy/systemd/schatten-agent@.service").read_text()
DYNAMIC_USER = 61234


def test_a_reload_renews_the_private_copy_of_the_config(lab):
    machine, config = lab.alpha, deployed(lab.folder, "path:2")[0]

    def commands(key):
        for line in re.findall(rf"^{key}=\+?(.*)", UNIT, re.MULTILINE):
            line = line.replace("/etc/schatten", str(config.parent)).replace(
                "/opt/schatten/bin/schatten", SCHATTEN
            )
            yield shlex.split(line.replace("%i", "0").replace("%%", "%").replace("$$", "$"))

    (runtime,) = (f"/run/{each}" for (each,) in commands("RuntimeDirectory"))

    def run(key, pid=""):
        for command in commands(key):
            words = [str(pid) if each == "$MAINPID" else each for each in command]
            machine.shell(f"RUNTIME_DIRECTORY={runtime} {shlex.join(words)}")

    machine.shell(f"install -d -o {DYNAMIC_USER} {runtime}; mkfifo /run/values")
    run("ExecStartPre")
    (start,) = commands("ExecStart")
    assert machine.shell(f"stat -c '%u %a' {start[2]}").split() == [str(DYNAMIC_USER), "400"]
    agent = machine.start("sh", "-c", f"exec {shlex.join(start)} <> /run/values")
    (pid,) = until(lambda: machine.running("standalone.command"))
    until(lambda: machine.listens(7400))
    run("ExecReload", pid)
    agent.says("is in force")
    with edited(config) as fields:
        fields["timeout"] = -1
    run("ExecReload", pid)
    agent.says("the old one stays in force")
    run("ExecStopPost")
    assert machine.shell(f"ls {os.path.dirname(start[2])}") == ""
