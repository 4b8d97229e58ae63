"""Commands that a test starts, watches and ends."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

from tests.processes import until

BIN = Path(sys.executable).parent
SCHATTEN = str(BIN / "schatten")
ENVIRONMENT = {
    **os.environ,
    "PATH": f"{BIN}:{os.environ['PATH']}:/usr/sbin:/sbin",
    "OPENBLAS_NUM_THREADS": "1",
}


class Command:
    def __init__(self, arguments, folder, **environment):
        self._out, self._err = (Path(tempfile.mkstemp(".log", dir=folder)[1]) for _ in range(2))
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(
                list(map(str, arguments)),
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                cwd=folder,
                env={**ENVIRONMENT, **environment},
            )

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    def says(self, words):
        until(lambda: words in self.err or self.process.poll() is not None, lambda: self.err)
        assert words in self.err

    def ends(self, status=0):
        until(lambda: self.process.poll() is not None, lambda: self.err)
        assert self.process.returncode == status, self.out[-2000:] + self.err
        assert "Traceback" not in self.err
        return self

    def result(self, status=0):
        return json.loads(self.ends(status).out)

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def kill(self):
        self.process.kill()
        self.process.wait()
