"""One run, from its settings through the nodes' reports to its result."""
