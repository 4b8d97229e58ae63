"""A node with no orchestrator: it reads a config file, finds its neighbours and averages on demand."""
