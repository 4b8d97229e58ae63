"""Central computations on a whole network: spectra, baselines and the matrix model."""
