"""Real agents under seeded faults, for as long as one likes: `python -m tests.soak --help`."""
