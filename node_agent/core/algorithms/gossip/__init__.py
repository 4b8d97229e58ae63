"""x ← Wx, with its acceleration and its certificate."""
