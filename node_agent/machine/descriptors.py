"""What a forked process must not keep of its parent's open files."""

import os


def close_all_but(*kept: int) -> None:
    """Close every descriptor from 3 on, except these.

    Without close_range, which came with Linux 5.9, each number of a range costs a call, and a container's
    limit on open files can be a billion. So the range ends at the highest descriptor that is open.
    """
    try:
        end = max(map(int, os.listdir("/dev/fd"))) + 1
    except OSError:
        # The kernel hands out the lowest free number, so a process with few files has only low ones.
        end = min(os.sysconf("SC_OPEN_MAX"), 2**16)
    first = 3
    for stop in sorted({*kept, end}):
        if stop >= first:
            os.closerange(first, stop)
            first = stop + 1
