"""Running the command as a user would, and waiting for conditions."""

import subprocess
import sys
import time

import psutil

SCHATTEN = [sys.executable, "-m", "orchestrator"]


def schatten(*arguments, **keywords):
    return subprocess.run([*SCHATTEN, *map(str, arguments)], capture_output=True, text=True, **keywords)


def wait_until(condition, within_s=60):
    deadline = time.monotonic() + within_s
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return found


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
