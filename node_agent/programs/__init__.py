"""The node that a user's program sees, and all that is behind its calls."""
