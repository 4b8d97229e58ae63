"""The link weights that Schatten weights are compared with: three closed forms and the optimum."""

import numpy as np
from numpy.typing import NDArray

from orchestrator.analysis import barrier, primal_dual
from orchestrator.analysis.spectrum import laplacian_range, mu
from orchestrator.inputs.networks.network import Network
from orchestrator.wording.errors import InputError

FDLA_NODES_MAX = 5_000
FDLA_LINKS_MAX = 200_000
# A Newton step costs the cube of either count. Beyond these, the first-order method is the quicker.
BARRIER_NODES_MAX = 200
BARRIER_LINKS_MAX = 700


def metropolis(network: Network) -> NDArray[np.float64]:
    """1 / (1 + the larger degree of the link's two ends): the paper's LD."""
    larger: NDArray[np.int64] = network.degrees[network.links].max(axis=1)
    return 1.0 / (larger + 1.0)


def max_degree(network: Network) -> NDArray[np.float64]:
    """1 / (1 + the largest degree in the network) on every link: the paper's MD."""
    return np.full(len(network.links), 1.0 / (int(network.degrees.max()) + 1))


def best_constant(network: Network) -> NDArray[np.float64]:
    """The one weight for all links with the smallest μ, 2 / (λ₂ + λₙ) of the Laplacian: the paper's OC."""
    if network.size == 1:
        return np.zeros(0)
    low, high = laplacian_range(network, np.ones(len(network.links)))
    return np.full(len(network.links), 2.0 / (low + high))


def fdla(network: Network) -> NDArray[np.float64]:
    """The weights with the smallest μ of all (Xiao and Boyd), to within 1% of their time to converge."""
    size, count = network.size, len(network.links)
    if size > FDLA_NODES_MAX or count > FDLA_LINKS_MAX:
        raise InputError(
            f"fdla takes too long above {FDLA_NODES_MAX:,} nodes or {FDLA_LINKS_MAX:,} links; this network "
            f"has {size:,} and {count:,}. Use the method schatten."
        )
    if size == 1:
        return np.zeros(0)
    if size <= BARRIER_NODES_MAX and count <= BARRIER_LINKS_MAX:
        found, excess = barrier.fastest_weights(network, metropolis(network))
        if excess <= 0.01 * (1 - mu(network, found)):
            return found
    return primal_dual.search(network, metropolis(network))


CENTRAL = {"best-constant": best_constant, "fdla": fdla}
"""The methods whose weights the orchestrator computes."""
