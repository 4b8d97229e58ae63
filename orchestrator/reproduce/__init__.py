"""The paper's evaluation, redone: one module for each of its results."""
