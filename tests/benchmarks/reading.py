"""How reading grows with the file: `python -m tests.benchmarks.reading [FORMAT...]`.

Each format is read at 100,000 and at 1,000,000 links, each time in a new process. Ten times the
links should cost about ten times the time and memory.
"""

import argparse
import gzip
import json
import multiprocessing
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from orchestrator.inputs import load_network

SIZES = (100_000, 1_000_000)
LINKS_PER_NODE = 5

Links = list[list[int]]


def shuffled_links(nodes: int) -> Links:
    """A ring in which each node also reaches its next few, with nodes and links in random order."""
    random = np.random.default_rng(0)
    order = random.permutation(nodes) + 1
    sides = [np.column_stack([order, np.roll(order, step)]) for step in range(1, LINKS_PER_NODE + 1)]
    return random.permutation(np.concatenate(sides)).tolist()


def edges(nodes: int, links: Links) -> Iterator[str]:
    yield "# FromNodeId\tToNodeId"
    yield from (f"{a}\t{b}" for a, b in links)


def csv(nodes: int, links: Links) -> Iterator[str]:
    yield "source,target,weight"
    yield from (f'"node {a}","node {b}",0.5' for a, b in links)


def gml(nodes: int, links: Links) -> Iterator[str]:
    yield "graph ["
    yield from (f'  node [\n    id {n}\n    label "n{n}"\n  ]' for n in range(1, nodes + 1))
    yield from (f"  edge [\n    source {a}\n    target {b}\n  ]" for a, b in links)
    yield "]"


def graphml(nodes: int, links: Links) -> Iterator[str]:
    yield '<graphml><graph edgedefault="undirected">'
    yield from (f'<node id="{n}"/>' for n in range(1, nodes + 1))
    yield from (f'<edge source="{a}" target="{b}"/>' for a, b in links)
    yield "</graph></graphml>"


def gexf(nodes: int, links: Links) -> Iterator[str]:
    yield "<gexf><graph><nodes>"
    yield from (f'<node id="{n}" label="n{n}"/>' for n in range(1, nodes + 1))
    yield "</nodes><edges>"
    yield from (f'<edge source="{a}" target="{b}"/>' for a, b in links)
    yield "</edges></graph></gexf>"


def pajek(nodes: int, links: Links) -> Iterator[str]:
    yield f"*Vertices {nodes}"
    yield from (f'{n} "n{n}"' for n in range(1, nodes + 1))
    yield "*Edges"
    yield from (f"{a} {b}" for a, b in links)


def mtx(nodes: int, links: Links) -> Iterator[str]:
    yield f"%%MatrixMarket matrix coordinate pattern symmetric\n{nodes} {nodes} {len(links)}"
    yield from (f"{max(link)} {min(link)}" for link in links)


def node_link(nodes: int, links: Links) -> Iterator[str]:
    listed = [{"source": a, "target": b} for a, b in links]
    yield json.dumps({"nodes": [{"id": n} for n in range(1, nodes + 1)], "links": listed})


def positions(nodes: int, links: Links) -> Iterator[str]:
    """Points on a line, one apart, so that a radius of 5 gives each node five links onwards."""
    yield "id x y"
    yield from (f"{n} {n}.0 0.5" for n in range(nodes))


WRITERS: dict[str, Callable[[int, Links], Iterable[str]]] = {
    "edges": edges,
    "edges.gz": edges,
    "csv": csv,
    "gml": gml,
    "graphml": graphml,
    "gexf": gexf,
    "pajek": pajek,
    "mtx": mtx,
    "json": node_link,
    "positions": positions,
}


def write(name: str, links: int, path: Path) -> None:
    nodes = links // LINKS_PER_NODE
    data = "\n".join(WRITERS[name](nodes, shuffled_links(nodes))).encode()
    path.write_bytes(gzip.compress(data, 1, mtime=0) if name.endswith(".gz") else data)


def peak_mib() -> float:
    """Linux's high-water mark. getrusage would carry over the parent's."""
    fields = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(fields["VmHWM"].split()[0]) / 1024


def measure(path: Path, links: int, radius: float | None) -> tuple[float, float]:
    """Processor seconds, and the growth of peak memory in MiB."""
    # Imported first, because the imports would hide the growth at the smaller size.
    import scipy.io
    import scipy.spatial  # noqa: F401

    before, start = peak_mib(), time.process_time()
    network = load_network(path, radius=radius)
    seconds = time.process_time() - start
    assert links - LINKS_PER_NODE**2 < len(network.links) <= links
    return seconds, peak_mib() - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", help=f"any of {', '.join(WRITERS)}; all by default")
    names = parser.parse_args().formats or list(WRITERS)
    if unknown := set(names) - set(WRITERS):
        parser.error(f"unknown format: {', '.join(sorted(unknown))}")
    small, large = SIZES
    print(
        f"| format | s at {small:,} | s at {large:,} | ratio | MiB at {small:,} | MiB at {large:,} | ratio |"
    )
    print("|---|---|---|---|---|---|---|")
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        path = Path(folder) / "network"
        for name in names:
            results = []
            for links in SIZES:
                write(name, links, path)
                radius = LINKS_PER_NODE if name == "positions" else None
                results.append(pool.submit(measure, path, links, radius).result())
            (small_s, small_mib), (large_s, large_mib) = results
            print(
                f"| {name} | {small_s:.2f} | {large_s:.2f} | {large_s / small_s:.1f} "
                f"| {small_mib:.0f} | {large_mib:.0f} | {large_mib / small_mib:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
