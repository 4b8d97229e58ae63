"""How reading grows with the file: `python -m tests.benchmarks.reading [FORMAT...]`.

Each format is read at 100,000 and at 1,000,000 links, each time in a new process. Ten times the
links should cost about ten times the time and memory.
"""

import argparse
import gzip
import io
import json
import multiprocessing
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow.parquet  # noqa: F401  (imported later, the libraries would hide the growth at the smaller size)
import scipy.io
import scipy.sparse
import scipy.spatial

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


def dimacs(nodes: int, links: Links) -> Iterator[str]:
    yield f"p edge {nodes} {len(links)}"
    yield from (f"e {a} {b}" for a, b in links)


def metis(nodes: int, links: Links) -> Iterator[str]:
    yield f"{nodes} {len(links)}"
    graph = nx.Graph(links)
    yield from (" ".join(map(str, graph[n])) for n in range(1, nodes + 1))


def dot(nodes: int, links: Links) -> Iterator[str]:
    yield "graph {"
    yield from (f'  n{a} -- "n{b}" [weight=2];' for a, b in links)
    yield "}"


def matpower(nodes: int, links: Links) -> Iterator[str]:
    yield "mpc.bus = ["
    yield from (f"{n} 1 0.5;" for n in range(1, nodes + 1))
    yield "];\nmpc.branch = ["
    yield from (f"{a} {b} 0.1 0 0 0 0 0 0 0 1;" for a, b in links)
    yield "];"


def binary(save: Callable[[io.BytesIO, Links], object]) -> Callable[[int, Links], bytes]:
    def content(nodes: int, links: Links) -> bytes:
        save(stream := io.BytesIO(), links)
        return stream.getvalue()

    return content


def sparse(links: Links) -> scipy.sparse.csr_array:
    return nx.to_scipy_sparse_array(nx.Graph(links))


def save_zip(stream: io.BytesIO, links: Links) -> None:
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("links.txt", "\n".join(edges(0, links)))


WRITERS: dict[str, Callable[[int, Links], Iterable[str] | bytes]] = {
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
    "dimacs": dimacs,
    "metis": metis,
    "dot": dot,
    "matpower": matpower,
    "colons.adjlist": lambda _, links: nx.generate_adjlist(nx.Graph(links), ":"),
    "multiline": lambda _, links: nx.generate_multiline_adjlist(nx.Graph(links)),
    "edge-index": lambda _, links: (",".join(map(str, side)) for side in zip(*links, strict=True)),
    "neighbours": lambda _, links: [json.dumps(nx.to_dict_of_lists(nx.Graph(links)))],
    "sparse6": lambda _, links: nx.to_sparse6_bytes(nx.Graph(links)),
    "npy": binary(lambda stream, links: np.save(stream, np.array(links).T)),
    "npz": binary(lambda stream, links: scipy.sparse.save_npz(stream, sparse(links))),
    "mat": binary(lambda stream, links: scipy.io.savemat(stream, {"A": sparse(links)}, do_compression=True)),
    "parquet": binary(lambda stream, links: pd.DataFrame(links, columns=["src", "dst"]).to_parquet(stream)),
    "zip": binary(save_zip),
}


def write(name: str, links: int, path: Path) -> None:
    nodes = links // LINKS_PER_NODE
    content = WRITERS[name](nodes, shuffled_links(nodes))
    data = content if isinstance(content, bytes) else "\n".join(content).encode()
    path.write_bytes(gzip.compress(data, 1, mtime=0) if name.endswith(".gz") else data)


def peak_mib() -> float:
    """Linux's high-water mark. getrusage would carry over the parent's."""
    fields = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(fields["VmHWM"].split()[0]) / 1024


def measure(path: Path, links: int, radius: float | None) -> tuple[float, float]:
    """Processor seconds, and the growth of peak memory in MiB."""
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
        for name in names:
            path = Path(folder) / f"network-{name}"
            results = []
            for links in SIZES:
                write(name, links, path)
                radius = LINKS_PER_NODE if name == "positions" else None
                results.append(pool.submit(measure, path, links, radius).result())
            path.unlink()
            (small_s, small_mib), (large_s, large_mib) = results
            print(
                f"| {name} | {small_s:.2f} | {large_s:.2f} | {large_s / small_s:.1f} "
                f"| {small_mib:.0f} | {large_mib:.0f} | {large_mib / small_mib:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
