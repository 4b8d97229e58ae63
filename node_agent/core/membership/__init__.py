"""Who is in, and what happens when that changes."""
