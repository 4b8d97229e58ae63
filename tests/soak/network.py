"""A network namespace for each agent, joined by a router that can part, lose and delay.

The router is this process's own namespace, which `isolated` has made, so there is no route to anywhere else.
"""

import fcntl
import heapq
import os
import random
import select
import struct
import subprocess
import threading
import time

from tests.deploy.processes import ENVIRONMENT

PORT = 7400
METRICS_PORT = 9400
_ROUTER = "10.73.0.254"
# From linux/if_tun.h: TUNSETIFF, and IFF_TUN | IFF_NO_PI.
_ATTACH, _BARE_PACKETS = 0x400454CA, 0x1001
_HELD_MAX = 10_000


def isolated(command):
    """`command` as the first process of new namespaces. When it ends, the kernel ends all that it started."""
    return ["unshare", "--net", "--pid", "--mount-proc", "--kill-child", *command]


def address(node):
    return f"10.73.0.{node + 1}"


def _shell(script):
    subprocess.run(["bash", "-ec", script], env=ENVIRONMENT, check=True)


def _listed(nodes):
    return "{ " + ", ".join(map(address, nodes)) + " }"


class DelayLine(threading.Thread):
    """Holds the packets that are routed into it, and hands them back. Not every kernel has netem."""

    def __init__(self, seed):
        super().__init__(daemon=True)
        self.seconds = 0.0
        self.carried = 0
        self._random = random.Random(seed)
        self._device = os.open("/dev/net/tun", os.O_RDWR)
        fcntl.ioctl(self._device, _ATTACH, struct.pack("16sH22x", b"slow", _BARE_PACKETS))
        self.start()

    def run(self):
        held = []
        while True:
            wait_s = max(held[0][0] - time.monotonic(), 0) if held else None
            if select.select([self._device], [], [], wait_s)[0]:
                packet = os.read(self._device, 2**16)
                if len(held) < _HELD_MAX:
                    # The jitter also reorders.
                    due = time.monotonic() + self.seconds * self._random.uniform(0.5, 1.5)
                    heapq.heappush(held, (due, packet))
            while held and held[0][0] <= time.monotonic():
                os.write(self._device, heapq.heappop(held)[1])
                self.carried += 1


class Network:
    def __init__(self, size, seed):
        if os.getpid() != 1:
            raise RuntimeError("The network rewrites routes and rules, so it needs namespaces of its own.")
        _shell(
            "mount -t tmpfs none /run; cd /proc/sys/net/ipv4; echo 1 > ip_forward;"
            " echo 0 > conf/all/rp_filter; echo 0 > conf/default/rp_filter;"
            f" ip link set lo up; ip address add {_ROUTER}/32 dev lo"
        )
        for node in range(size):
            inside = f"ip -n host{node}"
            _shell(
                f"ip netns add host{node};"
                f" ip link add port{node} up type veth peer name lan netns host{node};"
                f" {inside} address add {address(node)}/32 dev lan; {inside} link set lan up;"
                f" {inside} route add default via {_ROUTER} dev lan onlink;"
                f" ip route add {address(node)} dev port{node}"
            )
        self.delay_line = DelayLine(seed)
        _shell("ip link set slow up; ip route add default dev slow table 1; ip rule add fwmark 1 table 1")
        self._rules = {}

    def entered(self, node, command):
        """It keeps its process id, so signals reach the agent itself."""
        return ["nsenter", f"--net=/run/netns/host{node}", *command]

    def partition(self, key, side):
        inside = _listed(side)
        outside = f"!= {inside} ip saddr != {_ROUTER} ip daddr != {_ROUTER}"
        self._set(
            key, f"ip saddr {inside} ip daddr {outside} drop", f"ip daddr {inside} ip saddr {outside} drop"
        )

    def cut(self, key, source, sink):
        """One way only."""
        self._set(key, f"ip saddr {address(source)} ip daddr {address(sink)} drop")

    def lose(self, key, nodes, percent):
        ends = (f"ip {end} {_listed(nodes)}" for end in ("saddr", "daddr"))
        self._set(key, *(f"{end} numgen random mod 100 < {percent} drop" for end in ends))

    def delay(self, key, nodes, seconds):
        self.delay_line.seconds = seconds
        self._set(key, f"ip saddr {_listed(nodes)} meta mark set 1")

    def heal(self, key):
        self._set(key)

    def _set(self, key, *rules):
        self._rules = {name: each for name, each in {**self._rules, key: rules}.items() if each}
        # A packet that comes back from the delay line has been judged.
        lines = ['iifname "slow" accept', *(rule for each in self._rules.values() for rule in each)]
        chain = "\n".join(["type filter hook prerouting priority mangle", *lines])
        script = f"flush ruleset\ntable ip soak {{\nchain faults {{\n{chain}\n}}\n}}\n"
        subprocess.run(["nft", "-f", "-"], input=script, text=True, env=ENVIRONMENT, check=True)
