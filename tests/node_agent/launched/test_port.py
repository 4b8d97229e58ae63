"""A launched program that computes is waited for, and one that is dead or cut off is not."""

import ctypes
import os
import signal

import pytest

import schatten

TIMEOUT_S = 0.5


def holding_the_lock(node):
    for step in range(3):
        if (node.name, step) == ("1", 1):
            # PyDLL keeps Python's lock, so no thread of this process can run.
            ctypes.PyDLL(None).usleep(int(6e6 * TIMEOUT_S))
        node.mix(node.value)
    return node.neighbours


class Awaited(schatten.Observer):
    def __init__(self):
        self.nodes = set()

    def waiting(self, round, seconds):
        self.nodes.update(seconds)


def test_a_program_that_computes_in_c_is_waited_for_and_named():
    awaited = Awaited()
    result = schatten.launch("path:4", holding_the_lock, timeout=TIMEOUT_S, observers=[awaited])
    assert (result.status, result.excluded) == ("finished", [])
    assert result.returns == {"0": ("1",), "1": ("0", "2"), "2": ("1", "3"), "3": ("2",)}
    assert "1" in awaited.nodes


@pytest.mark.slow
def test_a_cut_is_noticed_although_one_end_computes_first():
    result = schatten.launch("ring:4", holding_the_lock, timeout=TIMEOUT_S, faults=["cut:0,1@2"])
    assert result.returns == {"0": ("3",), "1": ("2",), "2": ("1", "3"), "3": ("0", "2")}


@pytest.mark.slow
def test_a_node_that_is_stopped_from_outside_is_given_up_and_fails_the_launch():
    def program(node):
        node.mix(0.0)
        if node.name == "2":
            os.kill(os.getpid(), signal.SIGSTOP)
        node.mix(0.0)
        node.mix(0.0)
        return node.neighbours

    result = schatten.launch("ring:3", program, timeout=TIMEOUT_S)
    assert result.returns == {"0": ("1",), "1": ("0",)}
    assert (result.status, list(result.failures)) == ("failed", ["2"])
