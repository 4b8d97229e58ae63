"""A large value on a link so slow that its transfer takes many timeouts."""

import subprocess
import sys

import pytest

SCRIPT = """
import numpy as np, schatten

def program(node):
    value = [np.full(600_000, float(node.name), np.float32)]
    return float(node.mix(value)[0].min()), float(node.average(value).mean[0].max())

result = schatten.launch("path:2", program, method="metropolis", transport="tcp", timeout=0.3)
assert result.returns == {"0": (0.5, 0.5), "1": (0.5, 0.5)} and not result.events, (result, result.events)
assert result.seconds.rounds > 20 * 0.3
"""
THROTTLED = "ip link set lo mtu 1500 up && tc qdisc add dev lo root tbf rate 10mbit burst 32k latency 200ms"


@pytest.mark.slow
def test_a_long_transfer_is_not_taken_for_silence(require):
    require("unshare", "ip", "tc")
    command = ["unshare", "--net", "--map-root-user", "sh", "-c", f'{THROTTLED} && exec "$0" -c "$1"']
    done = subprocess.run([*command, sys.executable, SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
