"""A weight matrix that the user brings: its forms, and the checks that it must pass."""
