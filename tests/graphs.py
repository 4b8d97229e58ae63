"""Random connected graphs of many families, as generator names or networkx graphs."""

from random import Random

import networkx as nx


def random_graph(number, size_max=70):
    random = Random(number)
    n = random.randint(4, size_max)
    families = [
        lambda: nx.gnp_random_graph(n, random.uniform(0.08, 0.3), number),
        lambda: nx.gnp_random_graph(min(n, 30), random.uniform(0.4, 1), number),
        lambda: nx.random_geometric_graph(n, random.uniform(1.3, 3) / n**0.5, seed=number),
        lambda: nx.barabasi_albert_graph(n, random.randint(1, 3), number),
        lambda: nx.random_labeled_tree(min(n, 40), seed=number),
        lambda: nx.watts_strogatz_graph(n + 2, 4, 0.2, number),
        lambda: nx.random_regular_graph(random.randint(3, 5), n // 2 * 2 + 4, number),
        lambda: nx.grid_2d_graph(random.randint(2, 1 + int(n**0.5)), random.randint(1, int(n**0.5))),
        lambda: nx.star_graph(n),
        lambda: nx.barbell_graph(n // 8 + 3, random.randint(0, 4)),
        lambda: nx.complete_bipartite_graph(random.randint(1, n // 5 + 1), random.randint(1, n // 5 + 1)),
        lambda: nx.cycle_graph(n // 2 + 1),
        lambda: nx.wheel_graph(n),
        lambda: nx.gnp_random_graph(random.randint(3, 8), 0.7, number),
        lambda: nx.lollipop_graph(n // 8 + 3, n // 8 + 1),
        lambda: nx.connected_caveman_graph(n // 16 + 2, random.randint(3, 6)),
        lambda: nx.hypercube_graph(n.bit_length() - 1),
    ]
    graph = families[number % len(families)]()
    return nx.convert_node_labels_to_integers(graph.subgraph(max(nx.connected_components(graph), key=len)))
