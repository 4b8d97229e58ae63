"""`schatten agent` as a process that a test feeds, reads and signals."""

import http.client
import json
import subprocess

from tests.processes import PATIENCE_S, SCHATTEN, until


class AgentCommand:
    def __init__(self, stack, config, *options):
        self._out, self._err = config.with_suffix(".out"), config.with_suffix(".err")
        with self._out.open("w") as out, self._err.open("w") as err:
            command = [*SCHATTEN, "agent", config, *map(str, options)]
            self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=out, stderr=err, bufsize=0)
        stack.enter_context(self.process)
        stack.callback(self.process.kill)

    @property
    def lines(self):
        return self._out.read_text().split("\n")[:-1]

    @property
    def results(self):
        return list(map(json.loads, self.lines))

    @property
    def err(self):
        return self._err.read_text()

    def give(self, *lines):
        self.process.stdin.write("".join(f"{each}\n" for each in lines).encode())

    def until(self, condition):
        return until(condition, lambda: f"{self.lines[-3:]} {self.err}")

    def end(self):
        self.process.stdin.close()
        status = self.process.wait(PATIENCE_S)
        assert "Traceback" not in self.err
        return status


def stepped(step, value):
    return json.dumps({"step": step, "value": value})


def fetch(address, path):
    """None while nothing serves it."""
    connection = http.client.HTTPConnection(*address, timeout=PATIENCE_S)
    try:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.read().decode() if response.status == 200 else None
    except ConnectionRefusedError:
        return None
    finally:
        connection.close()
