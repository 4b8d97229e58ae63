"""The link weights that Schatten weights are compared with: three closed forms and the optimum."""

import contextlib
import warnings

import numpy as np
import scipy
from numpy.typing import NDArray

from orchestrator.analysis.barrier import fastest_weights
from orchestrator.analysis.spectrum import laplacian_range
from orchestrator.inputs.networks.network import Network
from orchestrator.wording.errors import InputError

FDLA_NODES_MAX = 200
SCS_ITERATIONS_MAX = 5_000
BARRIER_LINKS_MAX = 2_500
SCS_ITERATIONS_BEFORE_BARRIER = 200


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
    """The weights with the smallest μ of all, to about 1e-3, from Xiao and Boyd's semidefinite program."""
    size, count = network.size, len(network.links)
    if size > FDLA_NODES_MAX:
        raise InputError(
            f"fdla solves a semidefinite program, which takes too long above {FDLA_NODES_MAX} nodes; "
            f"this network has {size}. Use the method schatten, with a larger p to come closer to fdla."
        )
    try:
        import cvxpy
    except ImportError:
        raise InputError(
            "fdla needs cvxpy, which is not installed. Run `pip install '.[fdla]'` in the checkout."
        ) from None
    if size == 1:
        return np.zeros(0)

    i, j = network.links.T
    cells = np.concatenate([i * size + i, j * size + j, i * size + j, j * size + i])
    to_laplacian = scipy.sparse.csc_array(
        (np.repeat([1.0, 1.0, -1.0, -1.0], count), (cells, np.tile(np.arange(count), 4))),
        shape=(size * size, count),
    )
    # With the spectrum of L in [gap, 2], rescaled weights have μ = (2 − gap) / (2 + gap). Counting the gap in
    # units of Metropolis's keeps the solver's tolerance meaningful where it is tiny, as on a long path.
    weights, gain = cvxpy.Variable(count), cvxpy.Variable()
    gap = gain * laplacian_range(network, metropolis(network))[0]
    identity = np.eye(size)
    laplacian = cvxpy.reshape(to_laplacian @ weights, (size, size), order="C")
    problem = cvxpy.Problem(
        cvxpy.Maximize(gain), [laplacian + 2 / size >> gap * identity, laplacian << 2 * identity]
    )
    # SCS is quick on well-connected networks and stalls on those with bottlenecks, which have few links.
    few_links = count <= BARRIER_LINKS_MAX
    iterations = SCS_ITERATIONS_BEFORE_BARRIER if few_links else SCS_ITERATIONS_MAX
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Solution may be inaccurate")
        with contextlib.suppress(cvxpy.SolverError):
            problem.solve(solver=cvxpy.SCS, eps=1e-6, max_iters=iterations)
    if few_links and problem.status != cvxpy.OPTIMAL:
        found, excess = fastest_weights(network, metropolis(network))
        if excess <= 1e-3:
            return found
    elif weights.value is not None:
        found = np.asarray(weights.value, dtype=np.float64)
        low, high = laplacian_range(network, found)
        if low > 0 and (high - low) / (high + low) <= (2 - gap.value) / (2 + gap.value) + 1e-3:
            return found * (2 / (low + high))
    raise InputError(
        "fdla's solver did not reach the optimum on this network. "
        "Use the method schatten, with a larger p to come closer to fdla."
    )
