"""The two ways to drive the same nodes: real processes, or all in one."""
