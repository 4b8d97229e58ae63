import subprocess
import sys

import pytest

# As on a kernel without close_range, in a container whose limit is a billion.
SCRIPT = """
import contextlib, os, sys
from node_agent.machine.descriptors import close_all_but

def one_by_one(first, stop):
    assert stop <= 2**16, stop
    for each in range(first, stop):
        with contextlib.suppress(OSError):
            os.close(each)

def unmounted(path):
    raise FileNotFoundError(path)

listing, os.closerange, os.sysconf = os.listdir, one_by_one, lambda name: 2**30
if sys.argv[1] == "unmounted":
    os.listdir = unmounted
for each in (5, 6, 7, 40, 900):
    os.dup2(1, each)
close_all_but(40, 6, 1)
print(sorted(map(int, listing("/proc/self/fd"))))
"""


@pytest.mark.parametrize("proc", ["mounted", "unmounted"])
def test_closing_does_not_count_up_to_the_limit(proc):
    done = subprocess.run([sys.executable, "-c", SCRIPT, proc], capture_output=True, text=True)
    # The listing itself holds 3.
    assert done.stdout == "[0, 1, 2, 3, 6, 40]\n", done.stderr
