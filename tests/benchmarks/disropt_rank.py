"""One rank of disropt's Consensus. Prints the seconds and the error on rank 0."""

import json
import sys
import time

import numpy as np
from disropt.agents import Agent
from disropt.algorithms import Consensus
from mpi4py import MPI

order, world = json.loads(sys.argv[1]), MPI.COMM_WORLD
rank, neighbours = world.rank, order["neighbours"][world.rank]
agent = Agent(
    in_neighbors=neighbours,
    out_neighbors=list(neighbours),
    in_weights=order["matrix"][rank],
    auto_local=False,
)
Consensus(agent, np.zeros(1)).run(3)
consensus = Consensus(agent, np.array([order["values"][rank]]))
world.Barrier()
began = time.perf_counter()
consensus.run(order["rounds"])
seconds = world.allreduce(time.perf_counter() - began, MPI.MAX)
error = world.allreduce(abs(float(consensus.get_result()[0]) - np.mean(order["values"])), MPI.MAX)
if rank == 0:
    print(json.dumps([seconds, error]))
