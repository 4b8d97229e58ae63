"""Coverage-guided fuzzing of all that reads a neighbour's bytes."""
