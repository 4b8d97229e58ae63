"""Deployments on loopback addresses of their own, agents in threads or processes, and a link to cut."""

import contextlib
import itertools
import json
import os
import socket
import subprocess
import sys
import threading
import tomllib

import tomli_w

from node_agent import connect_blocking
from node_agent.standalone.address import Address
from orchestrator.outputs.deployment import deploy
from orchestrator.outputs.redeployment import update
from orchestrator.runs.job import read_network
from orchestrator.runs.settings import Settings
from tests.processes import PATIENCE_S, until

NEVER_S = 600
"""As a timeout: a test that had to wait for it would fail."""

_hosts = itertools.count()


def own_host():
    """No other test uses it, and its low ports are never lent to outgoing connections."""
    pid = os.getpid()
    return f"127.{1 + pid // 256 % 250}.{pid % 256}.{1 + next(_hosts) % 250}"


def deployed(folder, graph, host=None, **options):
    """The configs' paths, in the order of the nodes."""
    settings, host = Settings.of({"timeout": NEVER_S, **options}), host or own_host()
    folder.mkdir(exist_ok=True)
    table = folder / "addresses.csv"
    table.write_text("".join(f"{name},{host}\n" for name in read_network(graph, settings).names))
    return list(deploy(graph, folder / "nodes", settings, table)[0].values())


def updated(folder, graph):
    """Change what `deployed` wrote. Returns the configs' paths by name."""
    table = folder / "addresses.csv"
    host = table.read_text().splitlines()[0].rpartition(",")[2]
    table.write_text("".join(f"{name},{host}\n" for name in read_network(graph, Settings()).names))
    return update(graph, folder / "nodes", Settings(), table)[0]


@contextlib.contextmanager
def edited(path):
    fields = tomllib.loads(path.read_text())
    yield fields
    path.write_text(tomli_w.dumps(fields))


def opened(stack, configs, **options):
    return [stack.enter_context(connect_blocking(each, **options)) for each in configs]


def begin(node, value, step=None):
    """`average` without the wait: a future."""
    return node._submit(value, step=step)


def cycle(nodes, values, step=None):
    futures = [begin(node, value, step) for node, value in zip(nodes, values, strict=True)]
    return [future.result(PATIENCE_S) for future in futures]


def neighbourhood(node):
    return node._thread._serving[1].neighbourhood


def until_usable(node, *neighbours):
    until(lambda: neighbourhood(node).usable() >= set(neighbours))


class AgentProcess:
    """What `schatten agent FILE --value - --json` becomes, without the second that the command takes."""

    def __init__(self, stack, config):
        options = {"config": str(config), "value": "-", "wait": NEVER_S, "listen": None}
        encoded = json.dumps({**options, "verbose": False, "as_json": True})
        command = [sys.executable, "-m", "node_agent.standalone.command", encoded]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self.process = stack.enter_context(subprocess.Popen(command, text=True, **pipes))
        stack.callback(self.kill)

    def give(self, value):
        print(value, file=self.process.stdin, flush=True)

    def result(self):
        return json.loads(self.process.stdout.readline())

    def kill(self):
        self.process.kill()
        self.process.wait()


class Cable:
    """Carries the frames from one node to a neighbour. While it is cut they vanish, and no one is told."""

    def __init__(self, stack, config, neighbour):
        self.cut = False
        with edited(config) as fields:
            entry = next(each for each in fields["neighbours"] if each["name"] == neighbour)
            self._target = Address.of(entry["address"])
            self._server = socket.create_server((self._target.host, 0))
            entry["address"] = str(Address(*self._server.getsockname()))
        stack.callback(self._server.close)
        stack.callback(self._server.shutdown, socket.SHUT_RDWR)
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._join, args=self._server.accept()[:1], daemon=True).start()

    def _join(self, near):
        with near, contextlib.suppress(OSError), socket.create_connection(self._target) as far:
            for end in near, far:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            back = threading.Thread(target=self._carry, args=(far, near), daemon=True)
            back.start()
            self._carry(near, far)
            back.join()

    def _carry(self, source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(2**16):
                if not self.cut:
                    sink.sendall(data)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
