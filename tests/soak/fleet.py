"""The agents' processes and configs, handled as an operator would: with `schatten` and with signals."""

import http.client
import json
import os
import selectors
import signal
import subprocess
import time

import networkx as nx
import psutil

from tests.deploy.processes import ENVIRONMENT
from tests.processes import PATIENCE_S, SCHATTEN
from tests.soak.checker import Usage, Violation
from tests.soak.network import METRICS_PORT, PORT, address

TIMEOUT_S = 2.5
# A socket that dials with its mailbox, and one that was accepted.
_DESCRIPTORS_PER_LINK = 3


class Fleet:
    """It tells `checker` all that goes into the agents and comes out, and keeps both in `folder`."""

    def __init__(self, folder, network, checker):
        self._folder, self._network, self._checker = folder, network, checker
        self.running = {}
        self._unread = {}
        self._outputs = selectors.DefaultSelector()
        self._began = time.monotonic()
        self._diary = (folder / "events.log").open("w", buffering=1)

    def note(self, text):
        print(f"{time.monotonic() - self._began:9.3f} {text}", file=self._diary)

    def deploy(self, graph):
        """Write the configs. No agent sees its own before `install`."""
        nx.write_edgelist(graph, self._folder / "graph.txt", data=False)
        (self._folder / "addresses.csv").write_text("".join(f"{n},{address(n)}:{PORT}\n" for n in graph))
        command = f"deploy graph.txt --addresses addresses.csv --out deployed --timeout {TIMEOUT_S}".split()
        command += ["--update"] * (self._folder / "deployed").exists()
        done = subprocess.run(
            [*SCHATTEN, *command], cwd=self._folder, env=ENVIRONMENT, capture_output=True, text=True
        )
        if done.returncode:
            raise Violation(f"schatten {' '.join(command)} failed: {done.stderr}")

    def install(self, node):
        self._write_config(node, (self._folder / "deployed" / f"{node}.toml").read_bytes())

    def spoil(self, node):
        """Returns the function that mends the config."""
        good = (self._folder / f"{node}.toml").read_bytes()
        self._write_config(node, good.replace(b"[secret]", b"[secrets]"))
        return lambda: self._write_config(node, good)

    def _write_config(self, node, content):
        fresh = self._folder / "config.new"
        fresh.touch(0o600)
        fresh.write_bytes(content)
        fresh.replace(self._folder / f"{node}.toml")

    def start(self, node):
        options = f"--value - --json --verbose --wait inf --metrics {address(node)}:{METRICS_PORT}"
        command = self._network.entered(node, [*SCHATTEN, "agent", f"{node}.toml", *options.split()])
        with (self._folder / f"{node}.log").open("a") as log:
            print(f"-- started at {time.monotonic() - self._began:.3f}", file=log, flush=True)
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": log}
            process = subprocess.Popen(command, cwd=self._folder, env=ENVIRONMENT, bufsize=0, **pipes)
        self.running[node], self._unread[node] = process, b""
        self._outputs.register(process.stdout, selectors.EVENT_READ, node)
        self.note(f"start {node}")

    def send(self, node, number):
        self.note(f"{number.name} {node}")
        self.running[node].send_signal(number)

    def stop(self, node, number):
        self.send(node, number)
        process = self.running.pop(node)
        self._outputs.unregister(process.stdout)
        try:
            self._take(node, process.communicate(timeout=PATIENCE_S)[0])
        except subprocess.TimeoutExpired:
            raise Violation(f"A hang: node {node} does not end on {number.name}.") from None
        self._checker.stopped(node)
        if process.returncode not in (-number, 128 + signal.SIGTERM) or "Traceback" in self.log(node):
            raise Violation(f"Node {node} ended with {process.returncode}: {self.log(node)[-2000:]}")

    def give(self, node, step, value):
        self._checker.given(node, step, value)
        try:
            self.running[node].stdin.write(json.dumps({"step": step, "value": value}).encode() + b"\n")
        except BrokenPipeError:
            raise self._death(node) from None

    def listen(self, seconds):
        """Take what the agents have said, or else say within that time."""
        for key, _ in self._outputs.select(seconds):
            if not (output := os.read(key.fd, 2**16)):
                raise self._death(key.data)
            self._take(key.data, output)

    def _take(self, node, output):
        *lines, self._unread[node] = (self._unread[node] + output).split(b"\n")
        for result in map(json.loads, lines):
            shown = " ".join(f"{name}={result[name]}" for name in ("step", "cycle", "count", "rounds"))
            self.note(f"  {node}: {result['status']} {shown}{' may differ' * result['may_differ']}")
            self._checker.answered(node, result)

    def _death(self, node):
        return Violation(f"Node {node} has ended by itself: {self.log(node)[-2000:]}")

    def log(self, node):
        return (self._folder / f"{node}.log").read_text()

    def page(self, node, path):
        """None if the agent does not serve yet."""
        connection = http.client.HTTPConnection(address(node), METRICS_PORT, timeout=PATIENCE_S)
        try:
            connection.request("GET", path)
            return connection.getresponse().read()
        except ConnectionRefusedError:
            return None
        except (OSError, http.client.HTTPException) as error:
            raise Violation(f"Node {node} does not serve {path}: {error!r}.") from None
        finally:
            connection.close()

    def usage(self, node, links):
        process = psutil.Process(self.running[node].pid)
        memory, descriptors = process.memory_info(), process.num_fds() - _DESCRIPTORS_PER_LINK * links
        return Usage(memory.rss - memory.shared, descriptors, process.num_threads())

    def cpu_s(self):
        return sum(sum(psutil.Process(each.pid).cpu_times()[:2]) for each in self.running.values())
