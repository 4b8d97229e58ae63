"""Three hosts and their switch, each a set of namespaces with no route to anywhere else.

A machine lives as long as its first process, which reads a pipe from the test. When that ends, the kernel
ends all else on the machine, so nothing outlives even a test run that is killed.
"""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import psutil

from tests.deploy.processes import ENVIRONMENT, SCHATTEN, Command
from tests.processes import PATIENCE_S, until

ADDRESSES = {"alpha": "10.71.0.1", "beta": "10.71.0.2", "gamma": "10.71.0.3", "hub": "10.71.0.254"}
# More than the handshakes of two links take, and less than their rounds.
_MID_RUN_BYTES = 30_000


class Machine:
    def __init__(self, name, folder):
        self.name, self.address, self._folder = name, ADDRESSES[name], folder
        self.address6 = f"fd71::{self.address.rpartition('.')[2]}"
        # As on Debian, a machine's own name stands for loopback.
        names = folder / f"{name}.hosts"
        known = {**ADDRESSES, name: "127.0.1.1", "localhost": "127.0.0.1"}
        names.write_text("".join(f"{address} {each}\n" for each, address in known.items()))
        boot = (
            f"echo {name} > /proc/sys/kernel/hostname; mount --bind {shlex.quote(str(names))} /etc/hosts;"
            " mount -t tmpfs none /run; mkdir /run/sshd; ip link set lo up; echo up; cat; exit"
        )
        self._holder = subprocess.Popen(
            ["unshare", "--net", "--uts", "--pid", "--mount-proc", "--kill-child", "bash", "-ec", boot],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=ENVIRONMENT,
        )
        assert self._holder.stdout.readline() == b"up\n"
        self.pid = psutil.Process(self._holder.pid).children()[0].pid
        self._commands = []

    def _entered(self, arguments):
        return [
            "nsenter",
            f"--target={self.pid}",
            "-n",
            "-u",
            "-p",
            "-m",
            f"--wdns={self._folder}",
            *arguments,
        ]

    def start(self, *arguments, **environment):
        self._commands.append(Command(self._entered(arguments), self._folder, **environment))
        return self._commands[-1]

    def shell(self, script):
        done = subprocess.run(
            self._entered(["bash", "-ec", script]),
            env=ENVIRONMENT,
            capture_output=True,
            text=True,
            timeout=PATIENCE_S,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def running(self, words):
        """The ids, on this machine, of the processes with these words in their command line."""
        rows = (row.split(None, 1) for row in self.shell("ps -e -ww -o pid=,args=").splitlines())
        return [int(pid) for pid, line in rows if words in line]

    def kill(self, words):
        self.shell(f"kill -KILL {' '.join(map(str, self.running(words)))} || true")

    def listens(self, port):
        return f":{port} " in self.shell("ss -Hltn")

    def drop(self, match, after_bytes=0):
        """Drop the packets that arrive and match, once so many bytes of them have passed."""
        quota = f"quota over {after_bytes} bytes" if after_bytes else ""
        chain = (
            f'chain in {{ type filter hook input priority 0; iifname "lan" {match} {quota} counter drop; }}'
        )
        self.shell(f"nft 'table inet lab {{ {chain}; }}'")

    def unplug(self, match, after_bytes):
        """Drop all packets that arrive, once so many bytes of those that match have passed."""
        self.shell(
            "nft 'table inet lab { set cut { type iface_index; flags dynamic; size 8; };"
            " chain in { type filter hook input priority 0; iif @cut counter drop;"
            f""" iifname "lan" {match} quota over {after_bytes} bytes add @cut {{ iif }}; }}; }}'"""
        )

    def has_dropped(self):
        listing = json.loads(self.shell("nft -j list ruleset"))["nftables"]
        steps = [step for each in listing for step in each.get("rule", {}).get("expr", ())]
        return any(step["counter"]["packets"] for step in steps if "counter" in step)

    def heal(self):
        self.shell("nft flush ruleset")

    def switch_off(self):
        self._holder.communicate()
        for command in self._commands:
            command.process.wait()


class Lab:
    def __init__(self, folder):
        self.folder = folder
        self.hub, *self.hosts = (Machine(name, folder) for name in ("hub", "alpha", "beta", "gamma"))
        self.alpha, self.beta, self.gamma = self.hosts
        self.hub.shell(f"ip link add name lan type bridge; {_raise('lan', self.hub.address)}")
        for at, host in enumerate(self.hosts):
            # An interface that leads nowhere comes first, as a container engine's bridge may.
            host.shell("ip link add name decoy type veth peer name nowhere; ip link set nowhere up")
            host.shell(_raise("decoy", f"10.72.{at}.1"))
            pair = f"name port{at} netns {self.hub.pid} type veth peer name lan netns {host.pid}"
            subprocess.run(["ip", "link", "add", *pair.split()], env=ENVIRONMENT, check=True)
            self.hub.shell(f"ip link set port{at} master lan up")
            host.shell(_raise("lan", host.address))

    def add_ipv6(self):
        for machine in (self.hub, *self.hosts):
            machine.shell(f"ip address add {machine.address6}/64 dev lan nodad")

    def serve_names(self, zone):
        """Give each machine a name server of its own. About other names it keeps the asker waiting."""
        (self.folder / "zone.json").write_text(json.dumps(zone))
        (self.folder / "resolv.conf").write_text("nameserver 127.0.0.1\noptions timeout:30 attempts:5\n")
        for machine in (self.hub, *self.hosts):
            machine.shell("mount --bind resolv.conf /etc/resolv.conf")
            machine.start(sys.executable, Path(__file__).with_name("resolver.py"), "zone.json").says(
                "serving"
            )

    def cut_links(self, host):
        """In the middle of a run on `thirds`, part a host from the other hosts but not from the hub."""
        host.drop(f"ip saddr != {self.hub.address}", _MID_RUN_BYTES)

    def cut_off(self, host):
        """In the middle of a run on `thirds`, part a host from everyone."""
        host.unplug(f"ip saddr != {self.hub.address}", _MID_RUN_BYTES)

    def join(self, *arguments, on=None, program=(SCHATTEN,)):
        """A run with --json on the three hosts. Returns its command, and theirs."""
        invite = self.folder / "run.invite"
        guests = [host.start(SCHATTEN, "host", invite) for host in self.hosts]
        launcher = "--json", "--launcher", "join", "--hosts", 3, "--invite", invite
        return (on or self.hub).start(*program, "run", *arguments, *launcher), guests

    def assert_no_node_is_left(self):
        until(lambda: not any(host.running("node_agent.supervisor") for host in self.hosts))

    def close(self):
        for machine in (*self.hosts, self.hub):
            machine.switch_off()


def _raise(interface, address):
    return f"ip address add {address}/24 dev {interface}; ip link set {interface} up"
