"""Studies from one scenario file: sweeps and repeats, their results, and what was expected of them."""
