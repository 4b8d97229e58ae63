"""The machine that carries nodes: its memory, limits, open files and addresses."""
