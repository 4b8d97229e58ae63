"""The yardsticks for large values, on four processes in a ring: PyTorch's gloo, and bare pyzmq with CURVE.

`python -m tests.benchmarks.large_rank gloo|curve NUMBERS CALLS` prints the seconds of a mean and of a step.
"""

import json
import multiprocessing
import os
import statistics
import sys
import tempfile
import time

import numpy as np
import zmq

NODES = 4


def seconds_per_call(call, calls):
    """The calls hold the nodes in step, so one node's time is that of all."""
    for _ in range(2):
        call()
    began = time.perf_counter()
    for _ in range(calls):
        call()
    return (time.perf_counter() - began) / calls


def gloo(rank, size, folder):
    import torch
    import torch.distributed as dist

    os.environ["GLOO_SOCKET_IFNAME"] = "lo"
    torch.set_num_threads(1)
    dist.init_process_group("gloo", f"file://{folder}/meeting", rank=rank, world_size=NODES)
    x, heard = torch.rand(size), {(rank + hop) % NODES: torch.empty(size) for hop in (1, -1)}

    def mean():
        dist.all_reduce(x)
        x.div_(NODES)

    def step():
        for request in [
            each for peer in heard for each in (dist.isend(x, peer), dist.irecv(heard[peer], peer))
        ]:
            request.wait()
        for each in heard.values():
            x.add_(each)
        x.div_(3)

    return mean, step, dist.barrier


def curve(rank, size, ports, barrier, keys):
    context, (public, secret), sockets = zmq.Context(), keys, {}
    for side in (1, -1):
        sockets[side] = socket = context.socket(zmq.PAIR)
        socket.curve_secretkey, socket.curve_publickey = secret, public
    sockets[1].curve_server, sockets[-1].curve_serverkey = True, public
    ports[rank] = sockets[1].bind_to_random_port("tcp://127.0.0.1")
    barrier.wait()
    sockets[-1].connect(f"tcp://127.0.0.1:{ports[rank - 1]}")
    x = np.random.default_rng(rank).random(size, np.float32)
    parent, children = {0: (None, (1, -1)), 1: (-1, (1,)), 2: (-1, ()), 3: (1, ())}[rank]

    def receive(side):
        return np.frombuffer(sockets[side].recv(copy=False), np.float32)

    def mean():
        total = sum(map(receive, children), x)
        if parent:
            sockets[parent].send(total, copy=False)
        total = receive(parent) if parent else total / NODES
        for child in children:
            sockets[child].send(total, copy=False)

    def step():
        for socket in sockets.values():
            socket.send(x, copy=False)
        return sum(map(receive, sockets), x) / 3

    return mean, step, barrier.wait


def live(rank, make, calls, seconds):
    *work, wait = make(rank)
    for at, call in enumerate(work):
        wait()
        seconds[at * NODES + rank] = seconds_per_call(call, calls)
    wait()


def main(kind, size, calls):
    forking = multiprocessing.get_context("fork")
    seconds, shared = forking.RawArray("d", 2 * NODES), (forking.RawArray("i", NODES), forking.Barrier(NODES))
    with tempfile.TemporaryDirectory() as folder:
        keys = zmq.curve_keypair()

        def make(rank):
            return gloo(rank, size, folder) if kind == "gloo" else curve(rank, size, *shared, keys)

        processes = [forking.Process(target=live, args=(rank, make, calls, seconds)) for rank in range(NODES)]
        for process in processes:
            process.start()
        for process in processes:
            process.join()
    print(json.dumps([statistics.median(seconds[:NODES]), statistics.median(seconds[NODES:])]))


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
