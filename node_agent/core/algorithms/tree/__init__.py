"""Exact sums along a spanning tree that the nodes build."""
