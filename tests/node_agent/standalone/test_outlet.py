import os
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from node_agent.standalone.outlet import BACKLOG_BYTES_MAX, Outlet


def test_a_reader_that_is_stuck_holds_nothing_up_and_is_told_what_it_lost(caplog):
    source, sink = os.pipe()
    lines = [f"{number:01023}" for number in range(3 * BACKLOG_BYTES_MAX // 1024)]
    with open(source) as reader, ThreadPoolExecutor() as pool:
        with open(sink, "w") as stream, Outlet(stream) as outlet:
            for line in lines:
                outlet.write(line)
            reading = pool.submit(reader.read)
        read = reading.result().splitlines()
    assert read == sorted(set(read) & set(lines)) and read[-4000:] == lines[-4000:]
    assert len(lines) - len(read) == sum(map(int, re.findall(r"(\d+) results were dropped", caplog.text))) > 0


def test_a_reader_that_has_gone_is_an_error():
    source, sink = os.pipe()
    os.close(source)
    with open(sink, "w") as stream, pytest.raises(BrokenPipeError), Outlet(stream) as outlet:
        outlet.write("1")
