"""Running the command as a user would, and waiting for conditions."""

import subprocess
import sys
import time

import psutil

SCHATTEN = [sys.executable, "-m", "orchestrator"]
PATIENCE_S = 150


def schatten(*arguments, **keywords):
    return subprocess.run([*SCHATTEN, *map(str, arguments)], capture_output=True, text=True, **keywords)


def until(condition, explain=lambda: "the condition never held"):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, explain()
        time.sleep(0.02)
    return found


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
