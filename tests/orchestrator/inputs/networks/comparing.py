"""Networks in a form that does not depend on the order of nodes or links."""

KITE = [[0, 1], [1, 2], [1, 3], [2, 3], [3, 4]]


def links_of(network):
    return {frozenset((network.names[i], network.names[j])) for i, j in network.links.tolist()}


def links_in(graph, name=str):
    return {frozenset((name(a), name(b))) for a, b in graph.edges()}


def links(text):
    """links("a-b b-c")"""
    return {frozenset(pair.replace("_", " ").split("-")) for pair in text.split()}


def assert_is_kite(network):
    """The tests' usual network, under any names, with its nodes in order."""
    assert network.links.tolist() == KITE
