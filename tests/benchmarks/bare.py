"""The floor for a round: blocking pyzmq over TCP, no encryption, one number each way on each link.

Reads {"neighbours", "rounds"} as JSON on stdin and prints the seconds that the rounds took.
"""

import json
import multiprocessing
import struct
import sys
import time

import zmq

MESSAGE = struct.Struct("<Id")
WARM_UP = 5


def node(number, neighbours, rounds, ports, barrier, finished):
    context = zmq.Context()
    receiver = context.socket(zmq.PULL)
    ports[number] = receiver.bind_to_random_port("tcp://127.0.0.1")
    barrier.wait()
    senders = [context.socket(zmq.PUSH) for _ in neighbours]
    for sender, neighbour in zip(senders, neighbours, strict=True):
        sender.connect(f"tcp://127.0.0.1:{ports[neighbour]}")
    early = 0
    for round_ in range(WARM_UP + rounds):
        if round_ == WARM_UP:
            barrier.wait()
        frame = MESSAGE.pack(round_, 0.5)
        for sender in senders:
            sender.send(frame)
        count, early = early, 0
        while count < len(senders):
            if MESSAGE.unpack(receiver.recv())[0] == round_:
                count += 1
            else:
                early += 1
    finished[number] = time.monotonic()
    barrier.wait()


def main():
    order = json.load(sys.stdin)
    size = len(order["neighbours"])
    forking = multiprocessing.get_context("fork")
    ports, finished = forking.RawArray("i", size), forking.RawArray("d", size)
    released = forking.RawArray("d", 3)

    def note_release():
        released[list(released).index(0)] = time.monotonic()

    barrier = forking.Barrier(size, note_release)
    processes = [
        forking.Process(target=node, args=(number, neighbours, order["rounds"], ports, barrier, finished))
        for number, neighbours in enumerate(order["neighbours"])
    ]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    print(max(finished) - released[1])


if __name__ == "__main__":
    main()
