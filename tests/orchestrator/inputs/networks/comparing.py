"""Networks in a form that does not depend on the order of nodes or links."""


def links_of(network):
    return {frozenset((network.names[i], network.names[j])) for i, j in network.links.tolist()}


def links_in(graph, name=str):
    return {frozenset((name(a), name(b))) for a, b in graph.edges()}


def links(text):
    """links("a-b b-c")"""
    return {frozenset(pair.replace("_", " ").split("-")) for pair in text.split()}
