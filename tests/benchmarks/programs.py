"""Users' programs: `mix` against a bare exchange, a node's memory, and gradient tracking against disropt."""

import time
from statistics import median

import numpy as np

import schatten
from schatten.algorithms import gradient_tracking
from tests.benchmarks.cost import bare_seconds
from tests.benchmarks.measure import Memory, network, report
from tests.benchmarks.peer import on_ranks

REPEATS = 5
ERROR = 1e-8
_ITERATIONS_MAX = 20_000


def mixing(node, rounds):
    """When the node began and ended. The nodes of one machine share this clock."""
    x = node.value
    for _ in range(20):
        x = node.mix(x)
    began = time.monotonic()
    for _ in range(rounds):
        x = node.mix(x)
    return began, time.monotonic()


def mix_against_bare(name="dolphins", rounds=400):
    graph, rows = network(name), []
    options = {"parameters": {"rounds": rounds}, "method": "metropolis"}
    for _ in range(REPEATS):
        bare = bare_seconds(graph, rounds)
        launches = [schatten.launch(graph, mixing, transport=each, **options) for each in ("auto", "tcp")]
        spans = [np.array(list(each.returns.values())) for each in launches]
        rows.append([1e3 * bare / rounds, *(np.median(each[:, 1] - each[:, 0]) / bare for each in spans)])
    bare_ms, ours, over_tcp = map(median, zip(*rows, strict=True))
    report("bare round", bare_ms, unit="ms")
    report(f"mix of one number on {graph.size} processes", ours, at_most=1.75)
    report("the same, --transport tcp", over_tcp)
    schatten.launch(graph, mixing, parameters={"rounds": rounds}, observers=[memory := Memory(20)])
    report("PSS of a launched function", memory.mebibytes, at_most=12, unit="MiB")


def tuned(matrix, a, b, central):
    """The iterations that DIGing needs on `matrix` with the best step of a grid, and that step."""
    best = (_ITERATIONS_MAX, None)
    for step in np.geomspace(1, 0.003, 24).tolist():
        x = np.zeros((len(a), len(central)))
        y = slope = -np.einsum("nij,ni->nj", a, b)
        for iterations in range(1, best[0]):
            x = matrix @ x - step * y
            before, slope = slope, np.einsum("nij,ni->nj", a, np.einsum("nij,nj->ni", a, x) - b)
            y = matrix @ y + slope - before
            if not ERROR < (error := np.abs(x - central).max()) < 1e6:
                best = (iterations, step) if error <= ERROR else best
                break
    return best


def tracking(node, rounds, step):
    a, b = node.value["a"], node.value["b"]
    return gradient_tracking(node, lambda x: a.T @ (a @ x - b), np.zeros(a.shape[1]), step, rounds)


def tracking_against_disropt(names=("path:2", "florentine")):
    """Each gets its best step and just the iterations that it needs. Our time includes choosing weights."""
    for name in names:
        graph, random = network(name), np.random.default_rng(0)
        a, b = random.normal(size=(graph.size, 12, 10)) / 4, random.normal(size=(graph.size, 12))
        central = np.linalg.lstsq(a.reshape(-1, 10), b.ravel())[0]
        metropolis, chosen = (
            schatten.weights(graph, engine="simulator", weight_tolerance=0.02, method=each)
            .matrix()[0]
            .toarray()
            for each in ("metropolis", "schatten")
        )
        theirs, ours = (
            tuned(each, a, b, central) for each in (metropolis, (np.eye(graph.size) + chosen) / 2)
        )
        order = {
            "rounds": theirs[0],
            "step": theirs[1],
            "a": a.tolist(),
            "b": b.tolist(),
            "answer": central.tolist(),
        }
        shares, sooner = [{"a": rows, "b": targets} for rows, targets in zip(a, b, strict=True)], []
        for _ in range(3):
            seconds, error = on_ranks(graph, metropolis, order)
            result = schatten.launch(graph, tracking, shares, parameters={"rounds": ours[0], "step": ours[1]})
            assert max(error, np.abs(np.array(list(result.returns.values())) - central).max()) < 1.01 * ERROR
            sooner.append(seconds / result.seconds.rounds)
        report(f"{name}: sooner to 1e-8 ({ours[0]} steps, disropt {theirs[0]})", median(sooner), at_least=1)
