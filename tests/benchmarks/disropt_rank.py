"""One rank of disropt's Consensus or, given a step, its GradientTracking. Prints seconds and error."""

import json
import sys
import time
from types import SimpleNamespace

import numpy as np
from disropt.agents import Agent
from disropt.algorithms import Consensus, GradientTracking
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
if "step" in order:
    a, b = np.array(order["a"][rank]), np.array(order["b"][rank])
    # The gradient as plain numpy, as ours gets it. disropt's own function objects are slower.
    agent.problem = SimpleNamespace(
        objective_function=SimpleNamespace(subgradient=lambda x: a.T @ (a @ x - b))
    )
    algorithm, arguments = GradientTracking(agent, np.zeros(a.shape[1])), [order["step"]]
else:
    algorithm, arguments = Consensus(agent, np.array([order["values"][rank]])), []
world.Barrier()
began = time.perf_counter()
algorithm.run(order["rounds"], *arguments)
seconds = world.allreduce(time.perf_counter() - began, MPI.MAX)
error = world.allreduce(float(np.abs(algorithm.get_result() - order["answer"]).max()), MPI.MAX)
if rank == 0:
    print(json.dumps([seconds, error]))
