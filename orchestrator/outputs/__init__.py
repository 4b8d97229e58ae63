"""The files that a command writes for use elsewhere."""
